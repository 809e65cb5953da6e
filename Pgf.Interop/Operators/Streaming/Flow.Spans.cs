using Pgf.Execution;
using Pgf.Tensors;

namespace Pgf;

// Pieces given as spans: one sequence, of an operator with one per-step input.
public abstract unsafe partial class Flow
{
    /// <summary>A tensor for each port, inputs first, that is pointed at the caller's span for one push.</summary>
    private TensorData[]? _spans;

    /// <summary>The numbers per step that a span of inputs has.</summary>
    internal int InputWidth => _operator.SpanInput(ids: false).Width;

    /// <summary>
    /// Takes a piece of pinned spans, one for each plane. An empty one is a zero direction or an unwanted result.
    /// </summary>
    private protected void Push(bool ids, ReadOnlySpan<Pinned> inputs, ReadOnlySpan<Pinned> outputs)
    {
        RequireUsable();
        var (name, width) = _operator.SpanInput(ids);
        (int steps, int rest) = Math.DivRem(inputs[0].Length, width);
        if (rest != 0)
        {
            throw new InputException(
                $"{name} has {inputs[0].Length} numbers, which is not a whole number of steps of {width}.");
        }

        if (steps == 0)
            return;
        var executor = _executor ?? StartFromSpans(name, ids ? [steps] : [steps, width], inputs);
        Port[] incoming = executor.Ports.Inputs, outgoing = executor.Ports.Outputs;
        if (executor.Frame.Batch != 1 || !HasOnly(incoming, name))
        {
            throw new InputException(
                $"This flow's first piece was not one sequence of {name} alone, so spans cannot continue it.");
        }

        _spans ??= [.. incoming.Concat(outgoing)
            .Select(port => View(port.Input?.Range is null ? ElementType.Float32 : ElementType.Int32, []))];
        try
        {
            for (int index = 0; index < _spans.Length; index++)
            {
                var port = index < incoming.Length ? incoming[index] : outgoing[index - incoming.Length];
                var span = (index < incoming.Length ? inputs : outputs) is var planes && port.Plane < planes.Length
                    && port.Name == (index < incoming.Length ? name : outgoing[0].Name)
                    ? planes[port.Plane]
                    : default;
                if (span.Length != 0 && span.Length != (long)steps * port.Signal.Width)
                {
                    throw new InputException(
                        $"{port.FullName} has {span.Length} numbers. Expected {steps} steps of {port.Signal.Width}.");
                }

                ((AddressStore)_spans[index].Store).Address = span.Address;
                port.Attach(executor.Backend, span.Length == 0 ? null : _spans[index], steps);
            }

            executor.Ports.CheckResults();
            Advance(executor, steps);
        }
        finally
        {
            EndPush(executor);
        }
    }

    private static bool HasOnly(Port[] inputs, string name)
    {
        foreach (var port in inputs)
        {
            if (port.Name != name && !port.Input!.IsOptional)
                return false;
        }

        return true;
    }

    private static TensorData View(ElementType type, long[] shape, void* address = null) =>
        new(new AddressStore { Address = address }, type, shape);

    private Executor StartFromSpans(string name, long[] shape, ReadOnlySpan<Pinned> inputs)
    {
        var piece = new TensorSet[inputs.Length];
        for (int plane = 0; plane < piece.Length; plane++)
        {
            piece[plane] = new TensorSet();
            if (inputs[plane].Length != 0 && inputs[plane].Length != inputs[0].Length)
            {
                throw new InputException(
                    $"{Prefixes.Of(plane, false)}{name} has {inputs[plane].Length} numbers. Expected "
                    + $"{inputs[0].Length}.");
            }

            if (inputs[plane].Length != 0)
            {
                piece[plane][name] =
                    View(shape.Length == 1 ? ElementType.Int32 : ElementType.Float32, shape, inputs[plane].Address);
            }
        }

        return Started(piece, isWhole: false);
    }

    /// <summary>A span that the caller has pinned.</summary>
    private protected readonly struct Pinned(void* address, int length)
    {
        public void* Address => address;

        public int Length => length;
    }
}

using System.Numerics;
using System.Runtime.InteropServices;
using Pgf.Execution;
using Pgf.Native;

namespace Pgf.Online;

/// <summary>
/// The traces G = ∂h/∂weight, which stand in for the way back. A tile's adjoint stops at the cotangent λ of its
/// incoming state, and all that earlier steps would add to the gradient is λ·G. Then G ← P·G + the tile's own share,
/// with P its decay. They are float64, so that rounding does not pile up where P is near 1.
/// </summary>
internal sealed class Traces
{
    /// <summary>What stands for the initial state among the weights' names.</summary>
    private const string Initial = "initial state";

    private readonly Executor _executor;
    private readonly UntiedScanNode _untied;
    private readonly Signal _state;
    private readonly Trace[] _traces;

    /// <summary>
    /// The sums of λ·G: first laid out as the executor's sums over tiles, then for the initial state.
    /// </summary>
    private readonly double[] _totals;

    // One number for each of the state's, in all sequences.
    private readonly double[] _cotangents;
    private readonly double[] _decays;
    private readonly double[] _pairs;
    private readonly double[] _local;

    public Traces(Executor executor, UntiedScanNode untied)
    {
        (_executor, _untied, _state) = (executor, untied, executor.Plan.Graph.States.Single().Out);
        int count = Length((long)executor.Frame.Batch * Width);
        (_cotangents, _decays, _pairs) = (new double[count], new double[count], new double[Length(2L * count)]);
        _totals = new double[Length(executor.Workspace.Sums.Count + count)];
        _local = new double[Math.Max(HostCopies.Piece, untied.Weights.Max(weight => weight.Columns))];

        // By the initial state, each number's derivative starts at 1 and only decays.
        var initial =
            new Trace(Initial, null, 1, [.. Enumerable.Range(Summed, count)], [.. Enumerable.Repeat(1.0, count)]);
        _traces = [.. untied.Weights.Select(NewTrace), initial];
    }

    private ElementType Type => _executor.Plan.Arithmetic;

    private int Width => _state.Width / 2;

    private int Summed => (int)_executor.Workspace.Sums.Count;

    /// <summary>
    /// Takes over where a tile's adjoint has stopped, and leaves a zero cotangent for the next to start from.
    /// </summary>
    public void Advance()
    {
        var cotangent = _executor.Frame.Cotangents[_state];
        ReadPairs(cotangent, _cotangents);
        ReadPairs(_executor.Frame.Values[_untied.Decay], _decays);
        _executor.Queue.Clear(cotangent.Planes[0], cotangent.Stride * _executor.Frame.Batch);
        foreach (var trace in _traces)
        {
            int columns = trace.Columns, together = _local.Length / columns;
            nint locals = _executor.Frame.Values[trace.Local].Planes[0];
            for (int first = 0; first < _decays.Length; first += together)
            {
                int count = Math.Min(together, _decays.Length - first);
                var local = _local.AsSpan(0, count * columns);
                if (trace.Local is null)
                    local.Clear();
                else
                    _executor.Read(locals + ((nint)first * columns * Type.Size()), Type, local);
                for (int index = first; index < first + count; index++)
                {
                    Advance(
                        trace.Numbers.AsSpan(index * columns, columns),
                        _totals.AsSpan(trace.Targets[index], columns),
                        local.Slice((index - first) * columns, columns),
                        _cotangents[index],
                        _decays[index]);
                }
            }
        }
    }

    /// <summary>Puts the sums where a sweep back to the first step would have left them.</summary>
    public void Deliver()
    {
        _executor.Write(_executor.Workspace.Sums.Parts, Type, _totals.AsSpan(0, Summed));
        var cotangent = _executor.Frame.Cotangents[_state];
        for (int sequence = 0; sequence < _executor.Frame.Batch; sequence++)
        {
            nint row = cotangent.Planes[0] + (nint)(sequence * cotangent.Stride);
            _executor.Write(row, Type, _totals.AsSpan(Summed + (sequence * Width), Width));
        }
    }

    /// <summary>Starts the sums again from zero. The traces go on.</summary>
    public void ClearTotals()
    {
        Array.Clear(_totals);
        _executor.Queue.Clear(_executor.Workspace.Sums.Totals, Summed * sizeof(double));
    }

    public void Exchange(Snapshot snapshot)
    {
        var sums = _executor.Workspace.Summed.ToDictionary(
            signal => NameOf(signal)!,
            signal => (Start: StartOf(signal), Count: _executor.Frame.Rows(signal) * signal.Width));
        var counts = sums.ToDictionary(sum => sum.Key, sum => sum.Value.Count);
        snapshot.Migrate(
            saved => OnlineMigration.FromVersion1(saved, counts, [.. _traces.Select(trace => trace.Name)], Type));
        foreach (var (name, (start, count)) in sums)
        {
            nint totals = _executor.Workspace.Sums.Totals + (start * sizeof(double));
            snapshot.Exchange($"sums.{name}", _executor, totals, ElementType.Float64, count);
            snapshot.Exchange($"traced sums.{name}", _totals.AsSpan(start, count));
        }

        snapshot.Exchange($"traced sums.{Initial}", _totals.AsSpan(Summed));
        foreach (var trace in _traces)
            snapshot.Exchange<double>($"traces.{trace.Name}", trace.Numbers);
    }

    private static void Advance(
        Span<double> trace, Span<double> total, ReadOnlySpan<double> local, double cotangent, double decay)
    {
        var traces = MemoryMarshal.Cast<double, Vector<double>>(trace);
        var totals = MemoryMarshal.Cast<double, Vector<double>>(total);
        var locals = MemoryMarshal.Cast<double, Vector<double>>(local);
        for (int index = 0; index < traces.Length; index++)
        {
            totals[index] += cotangent * traces[index];
            traces[index] = (decay * traces[index]) + locals[index];
        }

        for (int index = traces.Length * Vector<double>.Count; index < trace.Length; index++)
        {
            total[index] += cotangent * trace[index];
            trace[index] = (decay * trace[index]) + local[index];
        }
    }

    private static int Length(long count) => count <= Array.MaxLength
        ? (int)count
        : throw new InputException(
            $"An online gradient of these sizes needs a trace of {count:N0} numbers, and the limit is "
            + $"{Array.MaxLength:N0}. Push fewer sequences at once, or use Grad.");

    private Trace NewTrace(TracedWeight weight)
    {
        (int start, int channels) = (StartOf(weight.Weight), _untied.Channels);
        int Target(int index) =>
            start + (weight.Columns * weight.Row(index / Width, index % Width / channels, index % channels));
        var numbers = new double[Length((long)_decays.Length * weight.Columns)];
        int[] targets = [.. Enumerable.Range(0, _decays.Length).Select(Target)];
        return new Trace(NameOf(weight.Weight)!, weight.Local, weight.Columns, targets, numbers);
    }

    /// <summary>Where a signal's cotangent lies among the sums.</summary>
    private int StartOf(Signal signal) =>
        (int)((_executor.Frame.Cotangents[signal].Planes[0] - _executor.Workspace.Sums.Parts) / Type.Size());

    /// <summary>The name of the parameter from which a signal follows.</summary>
    private static string? NameOf(Signal signal) =>
        signal.Graph.Inputs.FirstOrDefault(input => input.Signal == signal.Root)?.Name
        ?? signal.Graph.Nodes.Where(node => node.Output == signal.Root).SelectMany(node => node.Inputs)
            .Select(NameOf).FirstOrDefault(name => name is not null);

    /// <summary>Adds up the two halves of each sequence's row: rounded numbers, and their remainders.</summary>
    private void ReadPairs(in Operand pairs, double[] sums)
    {
        _executor.Read(pairs.Planes[0], Type, _pairs);
        for (int start = 0, width = Width; start < sums.Length; start += width)
        {
            for (int index = start; index < start + width; index++)
                sums[index] = _pairs[start + index] + _pairs[start + width + index];
        }
    }

    /// <summary>
    /// For each number of the state: where its row of the weight lies among the totals, and its derivative by that row.
    /// </summary>
    private sealed record Trace(string Name, Signal? Local, int Columns, int[] Targets, double[] Numbers);
}

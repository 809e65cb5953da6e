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
    private readonly Engine _engine;
    private readonly UntiedScanNode _untied;
    private readonly Signal _state;
    private readonly Trace[] _traces;

    /// <summary>The sums of λ·G: first laid out as the engine's sums over tiles, then for the initial state.</summary>
    private readonly double[] _totals;

    // One number for each of the state's, in all sequences.
    private readonly double[] _cotangents;
    private readonly double[] _decays;
    private readonly double[] _pairs;
    private readonly double[] _local;

    public Traces(Engine engine, UntiedScanNode untied)
    {
        (_engine, _untied, _state) = (engine, untied, engine.Plan.Graph.States.Single().Out);
        int count = Length((long)engine.Frame.Batch * Width);
        (_cotangents, _decays, _pairs) = (new double[count], new double[count], new double[Length(2L * count)]);
        _totals = new double[Length(engine.Sums.Count + count)];
        _local = new double[Math.Max(HostCopies.Piece, untied.Weights.Max(weight => weight.Columns))];

        // By the initial state, each number's derivative starts at 1 and only decays.
        var initial = new Trace(null, 1, [.. Enumerable.Range(Summed, count)], [.. Enumerable.Repeat(1.0, count)]);
        _traces = [.. untied.Weights.Select(NewTrace), initial];
    }

    private ElementType Type => _engine.Plan.Arithmetic;

    private int Width => _state.Width / 2;

    private int Summed => (int)_engine.Sums.Count;

    /// <summary>
    /// Takes over where a tile's adjoint has stopped, and leaves a zero cotangent for the next to start from.
    /// </summary>
    public void Advance()
    {
        var cotangent = _engine.Frame.Cotangents[_state];
        ReadPairs(cotangent, _cotangents);
        ReadPairs(_engine.Frame.Values[_untied.Decay], _decays);
        _engine.Queue.Clear(cotangent.Planes[0], cotangent.Stride * _engine.Frame.Batch);
        foreach (var trace in _traces)
        {
            int columns = trace.Columns, together = _local.Length / columns;
            nint locals = _engine.Frame.Values[trace.Local].Planes[0];
            for (int first = 0; first < _decays.Length; first += together)
            {
                int count = Math.Min(together, _decays.Length - first);
                var local = _local.AsSpan(0, count * columns);
                if (trace.Local is null)
                    local.Clear();
                else
                    _engine.Read(locals + ((nint)first * columns * Type.Size()), Type, local);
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
        _engine.Write(_engine.Sums.Parts, Type, _totals.AsSpan(0, Summed));
        var cotangent = _engine.Frame.Cotangents[_state];
        for (int sequence = 0; sequence < _engine.Frame.Batch; sequence++)
        {
            nint row = cotangent.Planes[0] + (nint)(sequence * cotangent.Stride);
            _engine.Write(row, Type, _totals.AsSpan(Summed + (sequence * Width), Width));
        }
    }

    /// <summary>Starts the sums again from zero. The traces go on.</summary>
    public void ClearTotals() => Array.Clear(_totals);

    public void Exchange(Snapshot snapshot)
    {
        // The engine pads its sums to whole cache lines, so their layout is that of one precision.
        snapshot.Exchange("traces.totals", _totals);
        for (int index = 0; index < _traces.Length; index++)
            snapshot.Exchange($"traces.{index}", _traces[index].Numbers);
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
        int start = (int)((_engine.Frame.Cotangents[weight.Weight].Planes[0] - _engine.Sums.Parts) / Type.Size());
        int channels = _untied.Channels;
        int Target(int index) =>
            start + (weight.Columns * weight.Row(index / Width, index % Width / channels, index % channels));
        var numbers = new double[Length((long)_decays.Length * weight.Columns)];
        return new Trace(
            weight.Local, weight.Columns, [.. Enumerable.Range(0, _decays.Length).Select(Target)], numbers);
    }

    /// <summary>Adds up the two halves of each sequence's row: rounded numbers, and their remainders.</summary>
    private void ReadPairs(in Operand pairs, double[] sums)
    {
        _engine.Read(pairs.Planes[0], Type, _pairs);
        for (int start = 0, width = Width; start < sums.Length; start += width)
        {
            for (int index = start; index < start + width; index++)
                sums[index] = _pairs[start + index] + _pairs[start + width + index];
        }
    }

    /// <summary>
    /// For each number of the state: where its row of the weight lies among the totals, and its derivative by that row.
    /// </summary>
    private sealed record Trace(Signal? Local, int Columns, int[] Targets, double[] Numbers);
}

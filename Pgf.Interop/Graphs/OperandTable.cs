using Pgf.Native;

namespace Pgf.Graphs;

/// <summary>Where each signal's value lies in device memory, or else where each one's cotangent does.</summary>
internal sealed class OperandTable(int signals, int elementSize)
{
    private readonly Operand[] _roots = new Operand[signals];

    /// <summary>The operand of a signal, which is absent for null or for a cotangent that nobody wants.</summary>
    public Operand this[Signal? signal] => signal is null ? default
        : signal.Offset is > 0 and var offset ? _roots[signal.Index].Offset((long)offset * elementSize)
        : _roots[signal.Index];

    public ref Operand Root(Signal signal) => ref _roots[signal.Index];

    /// <summary>A weight as a matrix of so many columns.</summary>
    public Operand Matrix(Signal weight, int columns) => this[weight] with { Stride = (long)columns * elementSize };

    /// <summary>Trades the memory of each state's two signals.</summary>
    public void Swap(StateSlot[] states)
    {
        foreach (var state in states)
            (Root(state.In), Root(state.Out)) = (Root(state.Out), Root(state.In));
    }
}

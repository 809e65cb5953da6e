using Pgf.Emulator.Execution;

namespace Pgf.Emulator.Instructions;

/// <summary>A decoded instruction, which runs for a whole warp at once.</summary>
internal abstract class Instruction
{
    public int Line { get; set; }

    public Condition? Guard { get; set; }

    public abstract void Execute(Warp warp, uint mask);
}

internal sealed class WarpAction(Action<Warp, uint> action) : Instruction
{
    public override void Execute(Warp warp, uint mask) => action(warp, mask);
}

internal delegate ulong LaneFunction(ulong a, ulong b, ulong c, ulong d);

/// <summary>Computes one lane at a time: the form of the instructions too rare to deserve a vector form.</summary>
internal sealed class LaneWise(Slot result, Slot[] sources, LaneFunction function) : Instruction
{
    private readonly Slot a = sources[0], b = sources[1 % sources.Length];
    private readonly Slot c = sources[2 % sources.Length], d = sources[^1];

    public override void Execute(Warp warp, uint mask)
    {
        foreach (var lane in new Lanes(mask))
        {
            var value = function(warp.Read(a, lane), warp.Read(b, lane), warp.Read(c, lane), warp.Read(d, lane));
            warp.Write(result, lane, value);
        }
    }
}

using System.Numerics;

namespace Pgf.Cli.Experiments.Reference;

/// <summary>A way to compute h = decay·h + drive, and its tangent, for each of a layer's states.</summary>
internal abstract class Recurrence
{
    public abstract void Start(Dual<double>[] initial);

    /// <summary>Takes one state through one step, and returns it.</summary>
    public abstract Dual<double> Advance(
        int step, int index, Dual<double> logDecay, Dual<double> decay, Dual<double> drive);
}

/// <summary>The formula as it stands.</summary>
internal sealed class PlainLoop<T> : Recurrence
    where T : IFloatingPointIeee754<T>
{
    private Dual<T>[] _states = [];

    public override void Start(Dual<double>[] initial) => _states = [.. initial.Select(state => state.As<T>())];

    public override Dual<double> Advance(
        int step, int index, Dual<double> logDecay, Dual<double> decay, Dual<double> drive) =>
        (_states[index] = (decay.As<T>() * _states[index]) + drive.As<T>()).As<double>();
}

/// <summary>
/// The paper's form, in float32. With Λ the sum of a tile's log-decays so far, h = e^Λ·h₀ + e^(Λ−m)·Σ e^(m−Λ)·drive.
/// The shift m is the tile's largest Λ, which is its first; unshifted, m is zero.
/// </summary>
internal sealed class CumulativeSums(bool shifted) : Recurrence
{
    /// <summary>The default of the paper's code.</summary>
    public const int TileSteps = 64;

    private Tile[] _tiles = [];

    public override void Start(Dual<double>[] initial) =>
        _tiles = [.. initial.Select(state => new Tile { Latest = state.As<float>() })];

    public override Dual<double> Advance(
        int step, int index, Dual<double> logDecay, Dual<double> decay, Dual<double> drive)
    {
        ref var tile = ref _tiles[index];
        if (step % TileSteps == 0)
            tile = new Tile { Initial = tile.Latest, Shift = shifted ? logDecay.As<float>() : default };
        tile.LogDecay += logDecay.As<float>();
        var exponent = tile.LogDecay - tile.Shift;
        tile.Sum += (-exponent).Exp() * drive.As<float>();
        tile.Latest = (tile.LogDecay.Exp() * tile.Initial) + (exponent.Exp() * tile.Sum);
        return tile.Latest.As<double>();
    }

    private struct Tile
    {
        public Dual<float> Initial;
        public Dual<float> Shift;
        public Dual<float> LogDecay;
        public Dual<float> Sum;
        public Dual<float> Latest;
    }
}

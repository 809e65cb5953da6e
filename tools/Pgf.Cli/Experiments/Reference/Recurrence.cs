using System.Numerics;
using System.Runtime.CompilerServices;
using Pgf.Native.Cpu;

namespace Pgf.Cli.Experiments.Reference;

/// <summary>What one step multiplies a state by, and its logarithm.</summary>
internal readonly record struct Transition(Dual<double> LogDecay, Dual<double> Decay);

/// <summary>A way to compute h = decay·h + drive, and its tangent, for each of a layer's states.</summary>
internal abstract class Recurrence
{
    public abstract void Start(Dual<double>[] initial);

    /// <summary>Takes every state through a step, and puts it in the place of its drive.</summary>
    public abstract void Advance(int step, Transition[] transitions, Dual<double>[] drives);
}

/// <summary>The formula as it stands.</summary>
internal sealed class PlainLoop<T> : Recurrence
    where T : IFloatingPointIeee754<T>
{
    private Dual<T>[] _states = [];

    public override void Start(Dual<double>[] initial) => _states = [.. initial.Select(state => state.As<T>())];

    [MethodImpl(Jit.Loop)]
    public override void Advance(int step, Transition[] transitions, Dual<double>[] drives)
    {
        for (int index = 0; index < drives.Length; index++)
        {
            _states[index] = (transitions[index].Decay.As<T>() * _states[index]) + drives[index].As<T>();
            drives[index] = _states[index].As<double>();
        }
    }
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

    [MethodImpl(Jit.Loop)]
    public override void Advance(int step, Transition[] transitions, Dual<double>[] drives)
    {
        for (int index = 0; index < drives.Length; index++)
        {
            ref var tile = ref _tiles[index];
            var logDecay = transitions[index].LogDecay.As<float>();
            if (step % TileSteps == 0)
                tile = new Tile { Initial = tile.Latest, Shift = shifted ? logDecay : default };
            tile.LogDecay += logDecay;
            var exponent = tile.LogDecay - tile.Shift;
            tile.Sum += (-exponent).Exp() * drives[index].As<float>();
            tile.Latest = (tile.LogDecay.Exp() * tile.Initial) + (exponent.Exp() * tile.Sum);
            drives[index] = tile.Latest.As<double>();
        }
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

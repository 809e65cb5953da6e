using System.Numerics.Tensors;
using System.Runtime.CompilerServices;
using Pgf.Native.Cpu;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;

namespace Pgf.Cli.Experiments.Baselines;

/// <summary>
/// Real-time recurrent learning that does not know that the transition T is diagonal. Each channel carries the Jacobian
/// of its N states in the N elements of <c>A_log</c>, and a step is J = T·J + ∂h/∂A_log: N³ multiply-adds.
/// </summary>
internal sealed unsafe class DenseRtrl<TLanes>(LayerProblem problem) : DenseLayer(problem)
    where TLanes : unmanaged, ILanes<TLanes>
{
    public override TensorSet Gradient()
    {
        int n = States;
        float* projected = Allocate((long)Problem.Length * Columns), states = EstimateState();
        float* transition = Zeros(n * n), jacobian = Allocate(n * n), next = Allocate(n * n);
        float* decays = Allocate(n), sources = Allocate(n), readOut = Allocate(n);
        Project(0, Problem.Length, projected);

        // Channels do not interact, and one at a time keeps its Jacobian in the cache.
        var gradient = new float[n];
        for (int channel = 0; channel < Width; channel++)
        {
            new Span<float>(jacobian, n * n).Clear();
            for (long step = 0; step < Problem.Length; step++)
            {
                float* row = projected + (step * Columns);
                float u = Input[(step * Width) + channel];
                float sum = Advance(states + (channel * n), row[channel], u, row + Width, decays, sources)
                    + (Skip[channel] * u);
                for (int state = 0; state < n; state++)
                    transition[state * (n + 1)] = decays[state];
                MultiplySquare(n, transition, jacobian, next);
                for (int state = 0; state < n; state++)
                    next[state * (n + 1)] += sources[state];
                float* spent = jacobian;
                jacobian = next;
                next = spent;

                MultiplySquare(1, row + Width + n, jacobian, readOut);
                float dSum = Cotangent[(step * Width) + channel] * Scale / (1 + MathF.Exp(-sum));
                TensorPrimitives.MultiplyAdd(new Span<float>(readOut, n), dSum, gradient, gradient);
            }
        }

        return new() { ["A_log"] = TensorData.From(gradient, n) };
    }

    private void MultiplySquare(int rows, float* left, float* square, float* product) => Multiply(new()
    {
        Rows = rows,
        Columns = States,
        Depth = States,
        Left = Matrix(left, States),
        Right = Matrix(square, States),
        Y = Matrix(product, States),
    });

    /// <summary>
    /// Takes a channel's states through a step, writes the diagonals of T and ∂h/∂A_log, and returns Σₙ C·h.
    /// </summary>
    [MethodImpl(Jit.Loop)]
    private float Advance(float* h, float rawDelta, float u, float* b, float* decays, float* sources)
    {
        TLanes delta = Activations.Softplus.At(TLanes.Splat(rawDelta)).Value, sum = default;
        for (int state = 0; state < States; state += TLanes.Count)
        {
            int left = States - state;
            TLanes z = delta * TLanes.Load((byte*)(Rates + state), left), decay = Elementary<TLanes>.Exp(z);
            TLanes kept = decay * TLanes.Load((byte*)(h + state), left);
            TLanes drive = TLanes.Load((byte*)(b + state), left) * TLanes.Splat(u);
            var gain = Phi1<TLanes>.Anywhere(z, decay, order: 1);
            var after = TLanes.Fma(gain.Value, drive, kept);
            TLanes.Store((byte*)(h + state), after, left);
            TLanes.Store((byte*)(decays + state), decay, left);
            TLanes.Store((byte*)(sources + state), z * TLanes.Fma(gain.First, drive, kept), left);
            sum = TLanes.Fma(TLanes.Load((byte*)(b + States + state), left), after, sum);
        }

        var total = TLanes.Sum(sum);
        return *(float*)&total;
    }
}

using Pgf.Native.Cpu;
using Pgf.Native.Cpu.Lanes;

namespace Pgf.Cli.Experiments.Baselines;

/// <summary>The usual ways to differentiate a recurrence, on one thread of the CPU, at its widest vectors.</summary>
internal static class Baseline
{
    /// <summary>The gradient in the input and every weight, from the stored states of all steps.</summary>
    public static TensorSet Backpropagation(LayerProblem problem) => InSegments(problem, problem.Length);

    /// <summary>The same from segments of √L steps, which is the length that needs least memory.</summary>
    public static TensorSet Checkpointing(LayerProblem problem) =>
        InSegments(problem, (int)Math.Ceiling(Math.Sqrt(problem.Length)));

    /// <summary>The gradient in <c>A_log</c> alone, by real-time recurrent learning.</summary>
    public static TensorSet DenseRtrl(LayerProblem problem)
    {
        using DenseLayer layer = CpuBackend.WidestVectorBits switch
        {
            512 => new DenseRtrl<Lanes512<float>>(problem),
            256 => new DenseRtrl<Lanes256<float>>(problem),
            _ => new DenseRtrl<Lanes128<float>>(problem),
        };
        return layer.Gradient();
    }

    private static TensorSet InSegments(LayerProblem problem, int steps)
    {
        using DenseLayer layer = CpuBackend.WidestVectorBits switch
        {
            512 => new Backpropagation<Lanes512<float>>(problem, steps),
            256 => new Backpropagation<Lanes256<float>>(problem, steps),
            _ => new Backpropagation<Lanes128<float>>(problem, steps),
        };
        return layer.Gradient();
    }
}

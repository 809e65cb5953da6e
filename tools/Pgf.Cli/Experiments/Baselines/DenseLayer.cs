using System.Buffers;
using Pgf.Native;
using Pgf.Native.Cpu;
using Pgf.Native.Kernels;
using Pgf.Tensors;

namespace Pgf.Cli.Experiments.Baselines;

/// <summary>
/// What the baselines share: a problem's tensors at fixed addresses, and the layer's projections by the library's own
/// matrix product. The three per-step projections are one matrix, whose rows give Δ, then B, then C.
/// </summary>
internal abstract unsafe class DenseLayer : IDisposable
{
    protected static readonly string[] Projections = ["dt_proj", "B_proj", "C_proj"];

    private readonly CpuBackend _backend = new(threads: 1);
    private readonly KernelQueue _queue;
    private readonly List<IDisposable> _memory = [];

    protected DenseLayer(LayerProblem problem)
    {
        _queue = _backend.CreateQueue(ElementType.Float32);
        (Problem, Width, States) = (problem, problem.Width, problem.States);
        Columns = Width + (2 * States);
        Window = (int)problem.Weights["init_estimator.weight"].Shape[1];
        Scale = Math.Max(problem.Weights["redshift_scale"].ToArray<float>()[0], 0.5f);

        float* Joined(string suffix) =>
            Pin(Projections.SelectMany(name => problem.Weights[name + suffix].ToArray<float>()).ToArray());
        Weight = Joined(".weight");
        Bias = Joined(".bias");
        Rates = Pin(problem.Weights["A_log"].ToArray<float>().Select(log => -MathF.Exp(log)).ToArray());
        Skip = Pin(problem.Weights["D"]);
        Estimator = Pin(problem.Weights["init_estimator.weight"]);
        Input = Pin(problem.Input);
        Cotangent = Pin(problem.Cotangent);
    }

    protected LayerProblem Problem { get; }

    protected int Width { get; }

    protected int States { get; }

    /// <summary>The numbers that the projections give for one step.</summary>
    protected int Columns { get; }

    /// <summary>The numbers of the input from which the initial state is estimated.</summary>
    protected int Window { get; }

    protected float Scale { get; }

    protected float* Weight { get; }

    protected float* Rates { get; }

    protected float* Skip { get; }

    protected float* Estimator { get; }

    protected float* Input { get; }

    protected float* Cotangent { get; }

    private float* Bias { get; }

    public abstract TensorSet Gradient();

    public void Dispose()
    {
        _queue.Dispose();
        _memory.ForEach(block => block.Dispose());
        _backend.Dispose();
    }

    protected static Operand Matrix(float* elements, int columns) => new((nint)elements, columns * sizeof(float));

    /// <summary>Memory that is aligned for any vector, and whose contents are undefined.</summary>
    protected float* Allocate(long count)
    {
        var buffer = _backend.Allocate(count * sizeof(float));
        _memory.Add(buffer);
        return (float*)buffer.Address;
    }

    protected float* Zeros(int count)
    {
        float* elements = Allocate(count);
        new Span<float>(elements, count).Clear();
        return elements;
    }

    protected float* Pin(TensorData tensor) =>
        Pin(tensor.Store is MemoryStore<float> store ? store.Memory : tensor.ToArray<float>());

    protected void Multiply(in MatMulArgs args) =>
        _queue.MatMul(JetKind.Real, args with { RightType = ElementType.Float32 });

    /// <summary>The initial state, <c>[width, states]</c>.</summary>
    protected float* EstimateState()
    {
        float* state = Allocate(Width * States);
        Multiply(new()
        {
            Rows = 1,
            Columns = Width * States,
            Depth = Window,
            RightTransposed = true,
            Left = Matrix(Input, Window),
            Right = Matrix(Estimator, Window),
            Addend = Matrix(Pin(Problem.Weights["init_estimator.bias"]), 0),
            Y = Matrix(state, Width * States),
        });
        return state;
    }

    protected void Project(int first, int steps, float* projected) => Multiply(new()
    {
        Rows = steps,
        Columns = Columns,
        Depth = Width,
        RightTransposed = true,
        RightIsConstant = true,
        Left = Matrix(Input + ((long)first * Width), Width),
        Right = Matrix(Weight, Width),
        Addend = Matrix(Bias, 0),
        Y = Matrix(projected, Columns),
    });

    private float* Pin(Memory<float> elements)
    {
        MemoryHandle handle = elements.Pin();
        _memory.Add(handle);
        return (float*)handle.Pointer;
    }
}

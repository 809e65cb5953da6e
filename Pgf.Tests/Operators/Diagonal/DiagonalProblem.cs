using Pgf.Tests.Support;

namespace Pgf.Tests.Operators.Diagonal;

/// <summary>
/// Random inputs of any size for the relatives of the selective scan, by the names of their reference cases.
/// </summary>
internal sealed class DiagonalProblem(string name, int batch, int length, int channels = 5, int states = 3)
{
    private readonly Random _random = new(1);

    public static string[] Names { get; } = ["s4d", "s4d-selective", "hyena", "linear", "neural-ode"];

    /// <summary>The per-step input that drives the state.</summary>
    public string Drive => name switch { "hyena" => "v", "linear" => "b", _ => "u" };

    public TensorSet X => field ??= Draw();

    public TensorData Noise(params ReadOnlySpan<long> shape) => _random.Noise(shape);

    public Operator On(Device device) =>
        Pgf.Operator.Open(ReferenceCase.Named(name).Operator, device);

    /// <summary>The inputs, two directions in each of them, and a cotangent on the outputs named.</summary>
    public TensorSet WithDirections(params string[] outputs)
    {
        var all = TensorSet.Of(X);
        foreach (string prefix in new[] { "tangent.", "tangent2." })
        {
            foreach (var (input, direction) in _random.NoiseLike<TensorSet>(X))
                all[prefix + input] = direction;
        }

        foreach (string output in outputs)
            all["grad." + output] = Noise(X[output == "h" ? "h0" : Drive].Shape);
        return all;
    }

    private TensorSet Draw()
    {
        TensorData Steps() => Noise(batch, length, channels);
        var poles =
            Support.Tensors.Fill(index => (index % 2 == 0 ? -0.2 : 3) * _random.NextDouble(), channels, states, 2);
        var h0 = Noise(batch, channels, states, 2);
        return name switch
        {
            "s4d" => new S4dInputs
            {
                U = Steps(),
                Delta = _random.Uniform(0.1, 1, channels),
                A = poles,
                B = Noise(channels, states, 2),
                C = Noise(channels, states, 2),
                D = Noise(channels),
                H0 = h0,
            },
            "s4d-selective" => new S4dInputs
            {
                U = Steps(),
                Delta = _random.Uniform(0.1, 1, batch, length, channels),
                A = poles,
                B = Noise(batch, length, states, 2),
                C = Noise(batch, length, states, 2),
                H0 = h0,
            },
            "hyena" => new HyenaInputs
            {
                Q = Steps(),
                K = Steps(),
                V = Steps(),
                LogPoles = poles,
                Residues = Noise(channels, states, 2),
                D = Noise(channels),
                H0 = h0,
            },
            "linear" => new LinearInputs
            {
                A = _random.Uniform(-1.3, 1.3, batch, length, channels),
                B = Steps(),
                H0 = Noise(batch, channels),
            },
            _ => new NeuralOdeInputs
            {
                U = Steps(),
                Delta = _random.Uniform(0.01, 0.2, batch, length),
                W1 = _random.Uniform(-0.4, 0.4, states, 2 * channels),
                B1 = Noise(states),
                W2 = _random.Uniform(-1 / Math.Sqrt(states), 1 / Math.Sqrt(states), channels, states),
                B2 = Noise(channels),
                H0 = Noise(batch, channels),
            },
        };
    }
}

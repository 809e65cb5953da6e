using Pgf.Models;

namespace Pgf.Cli.Experiments;

/// <summary>
/// A PGF layer's weights, with an input, a direction in it and a cotangent, each <c>[length, width]</c>.
/// </summary>
internal sealed record LayerProblem(TensorSet Weights, TensorData Input, TensorData Direction, TensorData Cotangent)
{
    /// <summary>The log|A| that the paper's code sets for its precision and training experiments.</summary>
    public const double PaperLogRate = -4;

    public int Length => (int)Input.Shape[0];

    public int Width => (int)Input.Shape[1];

    public int States => (int)Weights["A_log"].Count;

    /// <summary>Draws a problem. Its decays are Mamba's usual ones, unless each state's log|A| is given.</summary>
    public static LayerProblem Draw(
        int width, int length, Func<int, double>? logRate = null, int states = 16, int seed = 1)
    {
        var weights = new InitialWeights(seed).PgfLayer(width, states);
        if (logRate is not null)
        {
            weights["A_log"] =
                TensorData.From(Enumerable.Range(0, states).Select(state => (float)logRate(state)).ToArray(), states);
        }

        TensorData Sequence(int role) => Noise.Uniform((3 * seed) + role, length, width);
        return new(weights, Sequence(0), Sequence(1), Sequence(2));
    }

    public LayerProblem HeldForGradient() => this with { Input = Input.Held(), Cotangent = Cotangent.Held() };

    public TensorData Tangent(Device device, CallOptions options)
    {
        using var model = Model.FromWeights(Weights, device);
        return model.Jvp(Input, Direction, options).Tangent;
    }

    /// <summary>The gradient of ⟨cotangent, y⟩ in the input and in every weight.</summary>
    public TensorSet Gradient(Device device, CallOptions options)
    {
        using var model = Model.FromWeights(Weights, device);
        return model.Grad(new() { U = Input }, new() { Y = Cotangent }, options).Gradient;
    }
}

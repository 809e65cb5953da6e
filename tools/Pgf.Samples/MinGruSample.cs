using static Pgf.Samples.SampleData;

namespace Pgf.Samples;

/// <summary>
/// Takes one derivative of <see cref="MinGru"/> twice: forwards as a tangent, and backwards as a gradient.
/// </summary>
internal static class MinGruSample
{
    private const int Length = 10_000;
    private const int Inputs = 8;
    private const int Units = 16;

    public static void Run(Device device, TextWriter output)
    {
        var random = new Random(1);
        TensorData Noise(params long[] shape) => random.Uniform(-0.5f, 0.5f, shape);
        var x = new TensorSet
        {
            ["x"] = Noise(1, Length, Inputs),
            ["Wz"] = Noise(Units, Inputs),
            ["bz"] = Noise(Units),
            ["Wh"] = Noise(Units, Inputs),
            ["bh"] = Noise(Units),
        };
        var direction = new TensorSet { ["Wz"] = Noise(Units, Inputs) };
        var cotangent = new Outputs { Y = Noise(1, Length, Units) };

        var gru = new MinGru(device);
        var (_, tangent) = gru.Jvp(x, direction);
        var (_, gradient) = gru.Grad(x, cotangent);
        output.WriteLine($"<g, J v>   = {Dot(cotangent.Y, tangent.Y):F3}");
        output.WriteLine($"<J^T g, v> = {Dot(gradient["Wz"], direction["Wz"]):F3}");
    }
}

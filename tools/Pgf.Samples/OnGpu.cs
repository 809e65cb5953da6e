using static Pgf.Samples.SampleData;

namespace Pgf.Samples;

/// <summary>Two JVPs in a row whose inputs and results stay in the application's own GPU memory.</summary>
internal static class OnGpu
{
    private const int Width = 8;
    private const int Length = 500;

    public static void Run(Device device, TextWriter output)
    {
        var random = new Random(1);
        using var model = random.MambaBlock(Width, device);
        TensorData hostU = random.Uniform(-1, 1, 1, Length, Width), hostDu = random.Uniform(-1, 1, 1, Length, Width);

        using var memory = new GpuMemory();
        TensorData Wrap(nint address) => TensorData.OnDevice(device, address, ElementType.Float32, 1, Length, Width);
        TensorData u = Wrap(memory.Upload(hostU.AsSpan<float>())), du = Wrap(memory.Upload(hostDu.AsSpan<float>()));
        for (int round = 0; round < 2; round++)
        {
            TensorData y = Wrap(memory.Allocate(u.Count)), dy = Wrap(memory.Allocate(u.Count));
            model.EvaluateInto(
                Derivative.Jvp, new TensorSet { ["u"] = u, ["tangent.u"] = du },
                new TensorSet { ["y"] = y, ["tangent.y"] = dy });
            (u, du) = (y, dy);
        }

        var once = model.Jvp(hostU, hostDu);
        var twice = model.Jvp(once.Value, once.Tangent).Tangent;
        output.WriteLine($"kept on {device.Name}: |dy|^2 = {Dot(du, du):F4}");
        output.WriteLine($"through the host: |dy|^2 = {Dot(twice, twice):F4}");
    }
}

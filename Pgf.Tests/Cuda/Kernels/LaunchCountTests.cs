using Pgf.Tests.Support;

namespace Pgf.Tests.Cuda.Kernels;

internal sealed class LaunchCountTests : EmulatedKernelFixture
{
    [TestCase("selective-euler", 3)]
    [TestCase("pgf-layer", 3)]
    [TestCase("mamba", 17)]
    public void Tile_of_a_JVP_takes_few_launches(string name, int most)
    {
        using var device = new Device(Open(Route.CommittedPtx));
        var reference = ReferenceCase.Named(name);
        var inputs = reference.Inputs();
        long steps = inputs[inputs.ContainsKey("u") ? "u" : "input_ids"].Shape[1];

        long LaunchesIn(int tiles)
        {
            PtxEmulator.Reset();
            var options = new CallOptions { TileSteps = (int)((steps + tiles - 1) / tiles) };
            reference.With(device, @operator => @operator.Evaluate(Derivative.Jvp, inputs, options));
            return PtxEmulator.Counters.Values.Sum(kernel => kernel.Launches);
        }

        (LaunchesIn(3) - LaunchesIn(2)).Should().BeInRange(1, most);
    }
}

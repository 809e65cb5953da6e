using Pgf.Tests.Support;

namespace Pgf.Tests.Operators;

public sealed class ReferenceCaseTests
{
    private static IEnumerable<ReferenceCase> Cases => ReferenceCase.All;

    [Test]
    public void All_five_calls_match_in_float32(
        [ValueSource(nameof(Cases))] ReferenceCase reference, [EveryDevice(EveryRoute = true)] TestDevice device) =>
        CheckAllCalls(reference, device.Device, new CallOptions());

    [Test]
    public void All_five_calls_match_in_float64(
        [ValueSource(nameof(Cases))] ReferenceCase reference, [EveryDevice(CpuOnly = true)] TestDevice device) =>
        CheckAllCalls(reference, device.Device, new CallOptions { Precision = Precision.Float64 });

    [Test]
    public void Any_tile_size_matches(
        [ValueSource(nameof(Cases))] ReferenceCase reference, [Values(1, 2, 7, 33)] int tile)
    {
        CheckAllCalls(reference, TestDevice.Cpu, new CallOptions { TileSteps = tile });
        CheckAllCalls(reference, TestDevice.Cpu, new CallOptions { TileSteps = tile, Precision = Precision.Float64 });
    }

    [Test]
    public void Several_tiles_match(
        [ValueSource(nameof(Cases))] ReferenceCase reference, [EveryDevice] TestDevice device) =>
        CheckAllCalls(reference, device.Device, new CallOptions { TileSteps = 17 });

    [Test]
    public void Exactly_the_cases_that_are_listed_have_no_operator() => Directory
        .GetDirectories(Repository.PathOf("Pgf.Tests", "Cases")).Select(Path.GetFileName)
        .Where(name => ReferenceCase.Named(name!) is { IsModel: false } one
            && !Operator.ScanNames.Contains(one.Operator))
        .Should().BeEquivalentTo(ReferenceCase.AwaitingAnOperator);

    [Test]
    public void A_trained_keyword_spotter_matches_in_float32([EveryDevice] TestDevice device) =>
        CheckAllCalls(ReferenceCase.Outside("keyword-spotting"), device.Device, new CallOptions());

    [Test]
    public void A_trained_keyword_spotter_matches_in_float64() =>
        CheckAllCalls(
            ReferenceCase.Outside("keyword-spotting"),
            TestDevice.Cpu,
            new CallOptions { Precision = Precision.Float64 });

    [Test]
    public void The_command_matches([ValueSource(nameof(Cases))] ReferenceCase reference) => CheckCommands(reference);

    [Test]
    public void The_command_matches_on_a_trained_keyword_spotter() =>
        CheckCommands(ReferenceCase.Outside("keyword-spotting"));

    private static void CheckAllCalls(ReferenceCase reference, Device device, CallOptions options) =>
        reference.With(device, @operator =>
    {
        var inputs = reference.Inputs();
        foreach (var call in Enum.GetValues<Derivative>())
        {
            reference.Check(
                call, @operator.Evaluate(call, inputs, options), options.Precision, !device.Backend.SharesHostMemory);
        }
    });

    private static void CheckCommands(ReferenceCase reference)
    {
        using var folder = new TemporaryFolder();
        foreach (var call in Enum.GetValues<Derivative>())
        {
            string name = call.ToString().ToLowerInvariant(), output = folder["out.safetensors"];
            PgfCommand.Run(
                [name, reference.Operator, reference.InputPath, "--out", output, "--device", "cpu",
                    .. reference.Settings]).ShouldSucceed();
            reference.Check(call, ReferenceCase.Load(output));
        }
    }
}

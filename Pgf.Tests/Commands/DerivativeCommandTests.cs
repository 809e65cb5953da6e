using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Commands;

public sealed class DerivativeCommandTests
{
    private TemporaryFolder _folder;
    private SelectiveInputs _x;

    private string Input => _folder["in.safetensors"];

    private string Output => _folder["out.safetensors"];

    [SetUp]
    public void Prepare()
    {
        _folder = new TemporaryFolder();
        _x = new Random(1).Selective(2, 67, 5, 3);
        File.WriteAllText(Output, "earlier");
    }

    [TearDown]
    public void CleanUp() => _folder.Dispose();

    [TestCase("B", new long[] { 2, 67, 4 }, "B has shape [2, 67, 4], but A [5, 3] sets 3 states. Expected [2, 67, 3].")]
    [TestCase("delta", new long[] { 2, 60, 5 }, "but u [2, 67, 5] sets 67 steps")]
    [TestCase("h0", new long[] { 5, 3 }, "h0 has shape [5, 3]. Expected [2, 5, 3].")]
    [TestCase("u", new long[] { 2, 5, 67 }, "--time-last")]
    [TestCase("A", new long[] { 5, 0 }, "only its length may be zero")]
    [TestCase("delta_bais", new long[] { 5 }, "Unknown tensor 'delta_bais'. The nearest known name is 'delta_bias'.")]
    [TestCase("tangent.detla", new long[] { 2, 67, 5 }, "'tangent.delta'")]
    [TestCase("tangnet.u", new long[] { 2, 67, 5 }, "'tangent.u'")]
    [TestCase("tangent.u", new long[] { 2, 67, 4 }, "tangent.u has shape [2, 67, 4]. Expected [2, 67, 5]")]
    [TestCase("tangent.h0", new long[] { 2, 5, 3 }, "h0, which is not given")]
    public void A_wrong_or_unknown_tensor_is_refused(string name, long[] shape, string message)
    {
        _x[name] = Constant(0, shape);
        ShouldRefuse("jvp", message);
    }

    [Test]
    public void A_missing_tensor_is_named_with_the_one_that_may_be_meant()
    {
        _x["Delta"] = _x.Delta;
        _x.Put("delta", null);
        ShouldRefuse("run", "'delta' is missing. Is 'Delta' meant to be it?");
    }

    [Test]
    public void A_gradient_without_a_cotangent_is_refused() => ShouldRefuse("grad", "'grad.y' is missing");

    [Test]
    public void A_non_finite_result_is_reported_with_its_first_step([Values("jvp", "hvp")] string call)
    {
        _x["grad.y"] = _x.U;
        _x["tangent.u"] =
            Fill(index => index == ((67 + 41) * 5) + 2 || index == 50 * 5 ? double.PositiveInfinity : 0, 2, 67, 5);
        ShouldRefuse(call, "tangent.y is not finite at step 41", "--tile", "16");
    }

    [TestCase("--set", "discretization=zho", "euler, zoh, phi1")]
    [TestCase("--set", "softplus=true", "delta_softplus")]
    [TestCase("--set", "delta_softplus", "OPTION=VALUE")]
    [TestCase("--tile", "0", "at least 1 step")]
    [TestCase("--tile", "many", "--tile")]
    [TestCase("--threads", "0", "threads")]
    [TestCase("--precision", "f8", "f8")]
    [TestCase("--device", "tpu", "tpu")]
    [TestCase("--tiles", "4", "--tiles")]
    public void A_bad_option_is_refused(string option, string value, string message) =>
        ShouldRefuse("run", message, option, value);

    [Test]
    public void A_misspelt_scan_is_refused() => PgfCommand.Run(
        "run", "selectiv", ReferenceCase.Named("mamba").InputPath, "--out", Output).ShouldRefuse("'selective'");

    [Test]
    public void A_damaged_file_is_refused([Values("empty", "truncated", "header", "pointer")] string damage)
    {
        TensorFile.Save(Input, _x);
        byte[] bytes = File.ReadAllBytes(Input);
        File.WriteAllBytes(Input, damage switch
        {
            "empty" => [],
            "truncated" => bytes[..^100],
            "header" => [.. BitConverter.GetBytes(1L << 40), .. bytes[8..]],
            _ => "version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 5\n"u8.ToArray(),
        });

        PgfCommand.Run("run", "selective", Input, "--out", Output).ShouldRefuse(Input);
        ShouldLeaveTheEarlierOutput();
    }

    [Test]
    public void A_token_outside_the_vocabulary_is_refused()
    {
        TensorFile.Save(Input, new ModelInputs { InputIds = TensorData.From<long>([1, 2, 7, 3], 4) });

        PgfCommand.Run("run", ReferenceCase.Named("mamba").Operator, Input, "--out", Output)
            .ShouldRefuse("input_ids is 7 at step 2", "0 to 6");
        ShouldLeaveTheEarlierOutput();
    }

    [Test]
    public void Time_last_reads_the_layout_of_Mambas_own_kernel()
    {
        TensorFile.Save(
            Input,
            _x.Select(pair => pair.Key == "A" ? pair : KeyValuePair.Create(pair.Key, pair.Value.SwapLastAxes())));

        PgfCommand.Run("run", "selective", Input, "--out", Output, "--time-last", "--device", "cpu").ShouldSucceed();

        ReferenceCase.Load(Output).ShouldMatch(new SelectiveScan(TestDevice.Cpu).Run(_x), 0);
    }

    [Test]
    public void Npy_files_by_name_without_a_batch_axis_give_results_without_one()
    {
        var x = new Random(2).Selective(1, 40, 5, 3);
        foreach (var (name, tensor) in x)
        {
            TensorFile.Save(
                _folder[$"{name}.npy"], new TensorSet
                {
                    [name] = name == "A" ? tensor : tensor.Reshape(tensor.Shape[1..]),
                });
        }

        PgfCommand.Run(
            ["run", "selective", .. x.Keys.Select(name => $"{name}={_folder[$"{name}.npy"]}"), "--out",
                _folder["y.npz"], "--device", "cpu"]).ShouldSucceed();

        var expected = new SelectiveScan(TestDevice.Cpu).Run(x);
        ReferenceCase.Load(_folder["y.npz"]).ShouldMatch(
            new Outputs { Y = expected.Y.Reshape(40, 5), H = expected.H.Reshape(5, 3) }, 0);
    }

    [Test]
    public void An_empty_sequence_hands_its_state_and_cotangent_through([EveryDevice] TestDevice device)
    {
        var random = new Random(3);
        var x = random.Selective(2, 0, 5, 3);
        x.H0 = random.Noise(2, 5, 3);
        var g = new Outputs { H = random.Noise(2, 5, 3) };

        var (value, gradient) = new SelectiveScan(device.Device).Grad(x, g);

        Error(value.H, x.H0).Should().Be(0);
        Error(gradient.H0!, g.H).Should().Be(0);
        value.Y.Count.Should().Be(0);
    }

    private void ShouldRefuse(string call, string message, params string[] options)
    {
        TensorFile.Save(Input, _x);
        PgfCommand.Run([call, "selective", Input, "--out", Output, .. options]).ShouldRefuse(message);
        ShouldLeaveTheEarlierOutput();
    }

    private void ShouldLeaveTheEarlierOutput()
    {
        File.ReadAllText(Output).Should().Be("earlier");
        Directory.GetFileSystemEntries(_folder.Path).Should().BeEquivalentTo(Input, Output);
    }
}

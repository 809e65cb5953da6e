using System.Text;
using Pgf.Tests.Support;
using static Pgf.Tests.Files.Sample;

namespace Pgf.Tests.Files;

public class TorchFileTests
{
    /// <summary>The pickle of a tensor up to its offset, shape and strides.</summary>
    private const string TensorStart =
        "ctorch._utils\n_rebuild_tensor_v2\n((U\astoragectorch\nFloatStorage\nU\u00010U\u0003cpuK\u0018tQ";

    [TestCase("views.pt")]
    [TestCase("views-protocol4.pt")]
    [TestCase("views-sequential.pt")]
    public void Shared_and_strided_storage_gives_each_view_its_elements(string name)
    {
        using var file = TensorFile.Open(Fixture(name));

        file.ShouldEqual(Named(
            ("whole", Ramp(2, 3, 4)),
            ("again", Ramp(2, 3, 4)),
            ("row", TensorData.From<float>([20, 21, 22, 23], 4)),
            ("transposed", TensorData.From<float>([0, 4, 8, 1, 5, 9, 2, 6, 10, 3, 7, 11], 4, 3)),
            ("stepped", TensorData.From<float>([1, 8, 15, 22], 4)),
            ("expanded", TensorData.From<float>([0, 1, 0, 1], 2, 2)),
            ("scalar", TensorData.From<float>([5])),
            ("nested.list.0", TensorData.FromBytes(Convert.FromHexString("0000803F00404040"), ElementType.BFloat16, 4)),
            ("complex", TensorData.From<float>([0, 1, 4, 5, 2, 3, 6, 7], 2, 2, 2)),
            ("mask", TensorData.From([false, false, true, true], 4))));
    }

    [Test]
    public unsafe void Contiguous_views_are_mapped_where_their_storage_lies()
    {
        using var file = TensorFile.OpenMapped(Fixture("views.pt"));

        file["whole"].Store.TryPin(out var whole).Should().BeTrue();
        file["row"].Store.TryPin(out var row).Should().BeTrue();
        using (whole)
        using (row)
            ((float*)row.Pointer - (float*)whole.Pointer).Should().Be(20);
        file["transposed"].Store.TryPin(out _).Should().BeFalse();
    }

    [TestCase("module.pt")]
    [TestCase("module-protocol4.pt")]
    public void A_saved_module_is_refused_by_its_class(string name) =>
        ShouldRefuse(() => TensorFile.Open(Fixture(name)), "*'torch.nn.modules.linear.Linear'*state_dict()*");

    [TestCase("cargparse\nNamespace\n)R.", "*'argparse.Namespace'*")]
    [TestCase("(iargparse\nNamespace\n.", "*'argparse.Namespace'*")]
    [TestCase("ctorch\nFloatStorage\n)R.", "*wrong arguments*")]
    [TestCase("Xÿÿÿ\u007f.", "*truncated*")]
    [TestCase("]q\0h\0a.", "*nests deeper*64*")]
    [TestCase("h\u0005.", "*damaged*")]
    [TestCase(TensorStart + "K\u0001K\u0018\u0085K\u0001\u0085tR.", "*needs 100 bytes*has 96*")]
    [TestCase(TensorStart + "K\0Jÿÿÿ\u007f\u0085K\0\u0085tR.", "*declares*limit*")]
    [TestCase(TensorStart + "K\0K\u0001\u0085K\u0001\u0085\u0089}}U\u0003neg\u0088stR.", "*resolve_neg*")]
    public void A_pickle_of_anything_but_whole_tensors_is_refused(string pickle, string message) =>
        ShouldRefuse(() => Open(pickle).Dispose(), message);

    [Test]
    public void Deep_repeated_and_endless_pickles_stop_at_their_limits()
    {
        ShouldRefuse(() => Open(new string('(', 100_000)), "*nests deeper*");
        ShouldRefuse(() => Open(")" + new string('\u0085', 100_000) + "."), "*nests deeper*");
        ShouldRefuse(
            () => Open(")" + string.Concat(Enumerable.Repeat("q\0h\0\u0086", 60)) + "."), "*repeat beyond the limit*");
        ShouldRefuse(() => Open(new string('N', 2_000_001) + "."), "*exceeds 2000000 instructions*");
    }

    [Test]
    public void A_parameter_with_attributes_and_a_type_without_a_storage_class_are_read()
    {
        string tensor = TensorStart.Replace("_v2", "_v3")
            .Replace("torch\nFloatStorage", "torch.storage\nUntypedStorage")
            + "K\0K\u0030\u0085K\u0001\u0085\u0089}ctorch\nuint16\ntR";
        using var file = Open($"ctorch._utils\n_rebuild_parameter_with_state\n({tensor}\u0088}}}}tR.");

        file["x"].ToString().Should().Be("uint16 [48]");
    }

    private static TensorFile Open(string pickle)
    {
        using var folder = new TemporaryFolder();
        return TensorFile.Open(folder.Write("x.pt", Torch(Encoding.Latin1.GetBytes(pickle))));
    }
}

using System.Runtime.Intrinsics.Arm;
using System.Runtime.Intrinsics.X86;
using System.Text.Json;
using FluentAssertions.Execution;

namespace Pgf.Tests.Support;

/// <summary>A folder with an operator, its inputs, and the float64 results of all five calls.</summary>
public sealed class ReferenceCase
{
    /// <summary>Names the folder of cases on third-party weights, which are not part of the repository.</summary>
    public const string OutsideVariable = "PGF_REAL_CASES";

    /// <summary>
    /// The one result that is not always held to its case's bound, which is 1e-6. It is a single sum of 257 terms that
    /// cancel 23-fold: correctly rounded decays alone put it off by 8.6e-7. A GPU's decays are less exact, and a CPU
    /// without fused multiply-add gives 1.6e-6.
    /// </summary>
    private const double CancellingSum = 3e-6;

    private readonly string _folder;
    private readonly JsonElement _description;

    private ReferenceCase(string folder)
    {
        _folder = folder;
        _description = JsonDocument.Parse(File.ReadAllText(Path.Combine(folder, "case.json"))).RootElement;
    }

    /// <summary>The repository's cases.</summary>
    public static IEnumerable<ReferenceCase> All => Directory.GetDirectories(Repository.PathOf("Pgf.Tests", "Cases"))
        .Order(StringComparer.Ordinal).Select(folder => new ReferenceCase(folder))
        .Where(reference => !AwaitingAnOperator.Contains(reference.Name));

    /// <summary>The cases that no test runs yet. Any other case with no operator fails.</summary>
    public static IReadOnlyList<string> AwaitingAnOperator { get; } = [];

    /// <summary>For the slower tests of laws: without the cases that only rearrange Caduceus's blocks.</summary>
    public static IEnumerable<ReferenceCase> Distinct =>
        All.Where(reference => !reference.Name.StartsWith("caduceus-", StringComparison.Ordinal));

    public string Name => Path.GetFileName(_folder);

    public bool IsModel => Path.Exists(Operator);

    /// <summary>A scan's name, or a checkpoint's path.</summary>
    public string Operator =>
        _description.GetProperty("operator").GetString() is var name && Path.Exists(Path.Combine(_folder, name!))
        ? Path.Combine(_folder, name!)
        : name!;

    public Dictionary<string, string> Options =>
        _description.GetProperty("options").EnumerateObject()
            .ToDictionary(option => option.Name, option => option.Value.ToString());

    /// <summary>The options as the command line takes them.</summary>
    public string[] Settings => [.. Options.SelectMany(option => new[] { "--set", $"{option.Key}={option.Value}" })];

    public string InputPath => Path.Combine(_folder, "input.safetensors");

    public static ReferenceCase Named(string name) => new(Repository.PathOf("Pgf.Tests", "Cases", name));

    /// <summary>A case on third-party weights. Without them, the test is skipped.</summary>
    public static ReferenceCase Outside(string name)
    {
        string? folder = Environment.GetEnvironmentVariable(OutsideVariable);
        if (string.IsNullOrEmpty(folder))
            Assert.Ignore($"Set {OutsideVariable} to the folder that holds {name}.");
        return new(Path.Combine(folder, name));
    }

    /// <summary>Reads a whole file into memory.</summary>
    public static TensorSet Load(string path)
    {
        using var file = TensorFile.Open(path);
        return TensorSet.Of(file.Select(pair =>
        {
            var bytes = new byte[pair.Value.ByteCount];
            pair.Value.Store.Read(0, bytes);
            return KeyValuePair.Create(pair.Key, TensorData.FromBytes(bytes, pair.Value.ElementType, pair.Value.Shape));
        }));
    }

    public TensorSet Inputs() => Load(InputPath);

    /// <summary>Opens the operator for the length of one test's body.</summary>
    public void With(Device device, Action<Operator> test)
    {
        var @operator = Pgf.Operator.Open(Operator, device, Options);
        using (@operator as IDisposable)
            test(@operator);
    }

    /// <summary>
    /// Requires every result that a call defines, within the case's tolerance or, in float64, within 1e-10.
    /// </summary>
    public void Check(
        Derivative call,
        IReadOnlyDictionary<string, TensorData> actual,
        Precision precision = Precision.Float32,
        bool onGpu = false)
    {
        string[] prefixes = call switch
        {
            Derivative.Run => [],
            Derivative.Jvp => ["tangent."],
            Derivative.Jvp2 => ["tangent.", "tangent2.", "second."],
            Derivative.Grad => ["grad."],
            _ => ["grad.", "hvp."],
        };
        using var scope = new AssertionScope();
        foreach (var (name, expected) in Load(Path.Combine(_folder, "expected.safetensors")))
        {
            if (name.Contains('.') && !prefixes.Any(prefix => name.StartsWith(prefix, StringComparison.Ordinal)))
                continue;
            double tolerance = precision == Precision.Float64
                ? 1e-10
                : _description.GetProperty("tolerance").GetProperty(name).GetDouble();
            bool hasFma = Fma.IsSupported || AdvSimd.IsSupported;
            if ((onGpu || !hasFma) && (Name, name) == ("selective-one-step", "y"))
                tolerance = CancellingSum;
            Tensors.Error(actual[name], expected).Should().BeLessThanOrEqualTo(tolerance, $"{call} gives {name}");
        }
    }

    public override string ToString() => Name;
}

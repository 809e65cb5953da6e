using Pgf.Graphs;
using Pgf.Tests.Support;

namespace Pgf.Tests.Commands;

/// <summary>The peak resident memory of the command, in a process of its own.</summary>
public sealed class FlatMemoryTests
{
    private static IEnumerable<TestCaseData> Calls => ReferenceCase.Distinct
        .Where(reference => reference.Name != "dag" && !reference.Name.EndsWith("-short", StringComparison.Ordinal))
        .DistinctBy(
            reference =>
                reference.IsModel ? reference.Name.Replace("-stiff", "", StringComparison.Ordinal) : reference.Operator)
        .SelectMany(
            reference => (reference.Name is "pgf-layer" or "mamba" ? ["jvp", "jvp2", "grad", "hvp"] : new[] { "jvp" })
            .Select(call => new TestCaseData(reference, call)));

    [TestCaseSource(nameof(Calls))]
    public void A_million_steps_take_at_most_a_tenth_more_than_100000(ReferenceCase reference, string call)
    {
        (long shorter, long longer) = (Peak(reference, call, 100_000), Peak(reference, call, 1_000_000));

        TestContext.Out.WriteLine($"{shorter / 1e6:F1} MB, then {longer / 1e6:F1} MB");
        ((double)longer / shorter).Should().BeLessThanOrEqualTo(1.1);
    }

    private static long Peak(ReferenceCase reference, string call, long length)
    {
        using var folder = new TemporaryFolder();
        var inputs = reference.Inputs();
        reference.With(TestDevice.Cpu, @operator =>
        {
            var graph = @operator.Build(new(Pgf.Calls.Request.Parse(Derivative.Run, inputs).Inputs, @operator.Weights));
            string[] perStep = ["y",
                .. graph.Inputs.Where(input => input.Signal.Extent == Extent.PerStep).Select(input => input.Name!)];
            TensorFile.Save(folder["in.safetensors"], inputs.Select(
                pair => perStep.Contains(pair.Key.Split('.')[^1])
                    ? KeyValuePair.Create(pair.Key, Repeated(pair.Value, length))
                    : pair));
        });

        return PgfCommand.PeakBytes([
            call, reference.Operator, folder["in.safetensors"], "--out", folder["out.safetensors"], "--device", "cpu",
            .. reference.Settings]);
    }

    /// <summary>A per-step tensor's rows over and over, up to a length.</summary>
    private static TensorData Repeated(TensorData tensor, long length)
    {
        long[] shape = [tensor.Shape[0], length, .. tensor.Shape[2..]];
        return tensor.ElementType == ElementType.Float32
            ? Repeated(tensor.ToArray<float>(), shape)
            : Repeated(tensor.ToArray<int>(), shape);
    }

    private static TensorData Repeated<T>(T[] elements, long[] shape)
        where T : unmanaged => TensorData.Generate<T>(
            (start, span) =>
            {
                for (int at = (int)(start % elements.Length), count; !span.IsEmpty; span = span[count..], at = 0)
                    elements.AsSpan(at, count = Math.Min(span.Length, elements.Length - at)).CopyTo(span);
            },
            shape);
}

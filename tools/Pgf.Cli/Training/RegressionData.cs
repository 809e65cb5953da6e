using Pgf.Cli.Commands;

namespace Pgf.Cli.Training;

/// <summary>
/// Tensor files for regression: the input <c>u</c> and the wanted output <c>y</c>, each
/// <c>[sequences, length, width]</c>, and optionally <c>reset</c>. One sequence may go without its axis.
/// </summary>
internal sealed class RegressionData : TrainingData
{
    private static readonly string[] Names = ["u", "y", "reset"];

    private readonly InputFiles _files;
    private readonly TensorData _inputs;
    private readonly TensorData _targets;
    private readonly TensorData? _reset;

    /// <summary>Takes over the files, unless it refuses them.</summary>
    public RegressionData(InputFiles files)
    {
        const string Expected = "Expected the input u and the wanted output y, each [sequences, length, width].";
        var tensors = files.Tensors;
        if (!tensors.TryGetValue("u", out var inputs) || !tensors.TryGetValue("y", out var targets))
        {
            throw new InputException(
                $"The data has no tensor '{(tensors.ContainsKey("u") ? "y" : "u")}'. {Expected} "
                + "Name a lone array as in u=FILE.npy.");
        }

        foreach (string name in tensors.Keys.Except(Names))
            throw new InputException($"Unknown tensor '{name}'. {Expected} There may also be 'reset'.");
        if (inputs.Shape.Length is not (2 or 3) || inputs.Count == 0 || inputs.Shape[^1] > int.MaxValue)
            throw new InputException($"u has shape {Format(inputs.Shape)}. {Expected}");
        RequireShape("y", targets, "u", inputs.Shape);
        if (tensors.TryGetValue("reset", out var reset))
            RequireShape("reset", reset, "u's steps", inputs.Shape[..^1]);

        (_files, _inputs, _targets, _reset) = (files, inputs, targets, reset);
        Width = (int)inputs.Shape[^1];
        Lengths = [.. Enumerable.Repeat(inputs.Shape[^2], checked((int)(inputs.Count / Width / inputs.Shape[^2])))];
    }

    public int Width { get; }

    public override Loss Loss => Loss.MeanSquaredError;

    public override (string Name, double Scale) Unit => ("mean squared error", 1);

    public override IReadOnlyList<long> Lengths { get; }

    public override Batch Read(Window[] windows) => new(
        new ModelInputs
        {
            U = Cut<double>(_inputs, windows, [Width]),
            Reset = _reset is null ? null : Cut<int>(_reset, windows, []),
        },
        Cut<double>(_targets, windows, [Width]));

    public override void Dispose() => _files.Dispose();

    private static string Format(ReadOnlySpan<long> shape) => $"[{string.Join(", ", shape.ToArray())}]";

    private static void RequireShape(string name, TensorData tensor, string other, ReadOnlySpan<long> shape)
    {
        if (!tensor.Shape.TrimStart(1L).SequenceEqual(shape.TrimStart(1L)))
        {
            throw new InputException(
                $"{name} has shape {Format(tensor.Shape)}. Expected {Format(shape)}, the shape of {other}.");
        }
    }

    private TensorData Cut<T>(TensorData whole, Window[] windows, long[] row)
        where T : unmanaged => Stack<T>(windows, row, (window, start, elements) =>
            whole.CopyTo((((window.Sequence * Lengths[0]) + window.Start) * Count(row)) + start, elements));
}

using Pgf.Cli.Commands;
using Pgf.Graphs;
using Pgf.Tensors;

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
        if (tensors.Find("u") is not { } inputs || tensors.Find("y") is not { } targets)
        {
            throw new InputException(
                $"The data has no tensor '{(tensors.ContainsKey("u") ? "y" : "u")}'. {Expected} "
                + "Name a lone array as in u=FILE.npy.");
        }

        foreach (string name in tensors.Keys.Except(Names))
            throw Graph.Unknown("", name, Names);
        if (inputs.Shape.Length is not (2 or 3) || inputs.Count == 0 || inputs.Shape[^1] > int.MaxValue)
            throw new InputException($"u has shape {Shapes.Format(inputs.Shape)}. {Expected}");
        Calls.Request.RequireShape("y", targets, "u", inputs.Shape);
        if (tensors.Find("reset") is { } reset)
            Calls.Request.RequireShape("reset", reset, "u's steps", inputs.Shape[..^1]);

        (_files, _inputs, _targets, _reset) = (files, inputs, targets, tensors.Find("reset"));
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

    private TensorData Cut<T>(TensorData whole, Window[] windows, long[] row)
        where T : unmanaged => Stack<T>(windows, row, (window, start, elements) =>
            whole.CopyTo((((window.Sequence * Lengths[0]) + window.Start) * Shapes.Count(row)) + start, elements));
}

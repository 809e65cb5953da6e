using Pgf.Tensors;

namespace Pgf.Graphs;

// The sizes of the axes, and the messages for tensors that contradict them.
internal sealed partial class Graph
{
    private static readonly Axis BatchAxis = new("sequences", 0, IsLeading: true);
    private static readonly Axis TimeAxis = new("steps", 0, IsLeading: true);

    private readonly Dictionary<Axis, (long Size, string Origin)> _axes = [];
    private readonly HashSet<string?> _mayBeEmpty = [];
    private bool? _hasBatchAxis;

    public int Batch => (int)(Known(BatchAxis) ?? 1);

    /// <summary>The steps in the given tensors; zero for a graph with no time axis.</summary>
    public long Length => _axes.GetValueOrDefault(TimeAxis).Size;

    public bool HasBatchAxis => _hasBatchAxis ?? false;

    /// <summary>The size of an axis that a declared tensor has set.</summary>
    public int Size(string axis) => (int)(Known(axis) ?? Sizes([new(axis, 0, IsLeading: true)])[0]);

    /// <summary>Lets these axes have a size of zero, as the time axis may.</summary>
    public void AllowEmpty(params string[] axes) => _mayBeEmpty.UnionWith(axes);

    /// <summary>How many axes a per-step tensor has after its time axis. Declare another one first.</summary>
    public int StepRank(string name, Extent extent = Extent.PerStep) =>
        Peek(name).Shape.Length - LeadingAxes(extent, HasBatchAxis).Length;

    /// <summary>Brings a tensor of the caller's to time-major order, given how many axes one of its rows has.</summary>
    public TensorData Arrange(TensorData tensor, Extent extent, int rowRank)
    {
        var shape = tensor.Shape;
        int leading = Math.Max(0, shape.Length - rowRank - 1);
        if (!source.TimeLast || extent != Extent.PerStep || shape.Length < leading + 2)
            return tensor;
        return tensor.Reshape([.. shape[..leading], Shapes.Count(shape[leading..^1]), shape[^1]])
            .SwapLastAxes().Reshape(TimeMajor(shape, leading));
    }

    private static long[] TimeMajor(ReadOnlySpan<long> shape, int leading) =>
        [.. shape[..leading], shape[^1], .. shape[leading..^1]];

    private long[] Sizes(ReadOnlySpan<Axis> axes) =>
        [.. axes.ToArray().Select(axis => Known(axis) ?? throw new InputException(
        $"No input sets the number of {axis.Name}."))];

    private long[] LeadingShape(Extent extent) => Sizes(LeadingAxes(extent, HasBatchAxis));

    private static Axis[] LeadingAxes(Extent extent, bool batched) => (extent, batched) switch
    {
        (Extent.PerStep, true) => [BatchAxis, TimeAxis],
        (Extent.PerStep, false) => [TimeAxis],
        (Extent.PerSequence, true) => [BatchAxis],
        _ => [],
    };

    private long? Known(Axis axis) =>
        axis.Name is null ? axis.Size : _axes.TryGetValue(axis, out var set) ? set.Size : null;

    /// <summary>Checks a shape against its axes, sets those that are new, and returns the width of a row.</summary>
    private long Match(string name, ReadOnlySpan<long> shape, Extent extent, ReadOnlySpan<Axis> rowAxes)
    {
        if (extent == Extent.PerStep)
            _hasBatchAxis ??= shape.Length != rowAxes.Length + 1;

        // One sequence may have its batch axis in some tensors and not in others.
        bool batched = Batch == 1 && _axes.ContainsKey(TimeAxis)
            ? shape.Length == LeadingAxes(extent, true).Length + rowAxes.Length
                || (HasBatchAxis && shape.Length != LeadingAxes(extent, false).Length + rowAxes.Length)
            : HasBatchAxis;
        if (batched && extent != Extent.Shared && _axes.ContainsKey(TimeAxis))
            _axes.TryAdd(BatchAxis, (1, "the first per-step tensor"));
        Axis[] axes = [.. LeadingAxes(extent, batched), .. rowAxes];
        if (Conflict(shape, axes) is { } conflict)
        {
            string expected = string.Join(", ", axes.Select(axis => (object?)Known(axis) ?? axis.Name));
            bool timeLast = extent == Extent.PerStep && rowAxes.Length > 0 && shape.Length == axes.Length
                && Conflict(TimeMajor(shape, batched ? 1 : 0), axes) is null;
            throw new InputException(
                $"{name} has shape {Shapes.Format(shape)}{conflict}. Expected [{expected}]."
                + (timeLast && !source.TimeLast
                ? " It looks laid out [batch, channels, length], as Mamba's own kernel takes it. Pass --time-last "
                    + "(CallOptions.TimeLast) to read that."
                : ""));
        }

        for (int index = 0; index < axes.Length; index++)
        {
            long least = _mayBeEmpty.Contains(axes[index].Name) ? 0 : 1;
            if (axes[index] != TimeAxis && (shape[index] < least || shape[index] > int.MaxValue))
            {
                throw new InputException(
                    $"{name} has shape {Shapes.Format(shape)}, but only its length may be zero or above 2³¹ − 1.");
            }

            if (axes[index].Name is not null)
                _axes.TryAdd(axes[index], (shape[index], $"{name} {Shapes.Format(shape)}"));
        }

        return Shapes.Count(shape[^rowAxes.Length..]);
    }

    /// <summary>Why a shape does not fit, as a clause; or null if it does.</summary>
    private string? Conflict(ReadOnlySpan<long> shape, Axis[] axes)
    {
        if (shape.Length != axes.Length)
            return "";
        for (int index = 0; index < axes.Length; index++)
        {
            string? axis = axes[index].Name;
            if (Known(axes[index]) is { } size && size != shape[index])
                return axis is null ? "" : $", but {_axes[axes[index]].Origin} sets {size} {axis}";
            if (axis is not null && shape[Array.IndexOf(axes, axes[index])] != shape[index])
                return "";
        }

        return null;
    }
}

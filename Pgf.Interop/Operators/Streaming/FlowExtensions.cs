using System.Buffers;
using CommunityToolkit.HighPerformance;

namespace Pgf;

/// <summary>
/// Pushes whose pieces are two-dimensional spans with a row for each step, such as some columns of a wider array. Rows
/// with gaps between them pass through pooled buffers.
/// </summary>
public static class FlowExtensions
{
    /// <inheritdoc cref="RunFlow.Push(ReadOnlySpan{float}, Span{float})"/>
    public static void Push(this RunFlow flow, ReadOnlySpan2D<float> u, Span2D<float> y)
    {
        ArgumentNullException.ThrowIfNull(flow);
        using Dense input = new(u, "u", u.Height, flow.InputWidth), value = new(y, "y", u.Height);
        flow.Push(input.Span, value.Span);
        value.CopyTo(y);
    }

    /// <inheritdoc cref="JvpFlow.Push(ReadOnlySpan{float}, ReadOnlySpan{float}, Span{float}, Span{float})"/>
    public static void Push(
        this JvpFlow flow, ReadOnlySpan2D<float> u, ReadOnlySpan2D<float> du, Span2D<float> y, Span2D<float> dy)
    {
        ArgumentNullException.ThrowIfNull(flow);
        using Dense input = new(u, "u", u.Height, flow.InputWidth), direction = new(du, "du", u.Height);
        using Dense value = new(y, "y", u.Height), tangent = new(dy, "dy", u.Height);
        flow.Push(input.Span, direction.Span, value.Span, tangent.Span);
        value.CopyTo(y);
        tangent.CopyTo(dy);
    }

    /// <summary>A matrix's elements with no gaps: its own memory, or else a rented copy.</summary>
    private readonly ref struct Dense : IDisposable
    {
        private readonly float[]? _rented;

        public Dense(ReadOnlySpan2D<float> matrix, string name, int steps, int? width = null)
        {
            if (!matrix.IsEmpty && (matrix.Height != steps || matrix.Width != (width ?? matrix.Width)))
            {
                throw new InputException(
                    $"{name} has {matrix.Height} rows of {matrix.Width}. Expected a row for each of {steps} "
                    + $"steps{(width is null ? "" : $", of {width}")}.");
            }

            if (matrix.TryGetSpan(out var whole))
            {
                Span = System.Runtime.InteropServices.MemoryMarshal.CreateSpan(
                    ref whole.DangerousGetReference(), whole.Length);
                return;
            }

            _rented = ArrayPool<float>.Shared.Rent(checked((int)matrix.Length));
            Span = _rented.AsSpan(0, (int)matrix.Length);
            matrix.CopyTo(Span);
        }

        public Span<float> Span { get; }

        public void CopyTo(Span2D<float> matrix)
        {
            for (int row = 0; row < matrix.Height && _rented is not null; row++)
                Span.Slice(row * matrix.Width, matrix.Width).CopyTo(matrix.GetRowSpan(row));
        }

        public void Dispose()
        {
            if (_rented is not null)
                ArrayPool<float>.Shared.Return(_rented);
        }
    }
}

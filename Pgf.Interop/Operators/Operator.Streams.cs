using Pgf.Streaming;

namespace Pgf;

// The streaming forms. In each, x, v and w hold what has no time axis, and the pieces hold the rest.
public abstract partial class Operator<TInputs>
{
    /// <summary>Starts a flow of values for live data.</summary>
    /// <param name="x">The inputs that have no time axis. They must not change while the flow lasts.</param>
    /// <param name="options">How it runs.</param>
    public RunFlow StartRun(TInputs? x = null, CallOptions? options = null) => new(this, x ?? TensorSet.Empty, options);

    /// <summary>Starts a flow of values and tangents for live data.</summary>
    /// <param name="x">The inputs that have no time axis. They must not change while the flow lasts.</param>
    /// <param name="v">The direction in those, and in the weights.</param>
    /// <param name="options">How it runs.</param>
    public JvpFlow StartJvp(TInputs? x = null, TInputs? v = null, CallOptions? options = null) =>
        new(this, x ?? TensorSet.Empty, v ?? TensorSet.Empty, options);

    /// <summary>
    /// Starts a flow of second derivatives for live data. It is as <see cref="StartJvp"/>, with a second direction.
    /// </summary>
    public Jvp2Flow StartJvp2(TInputs? x = null, TInputs? v = null, TInputs? w = null, CallOptions? options = null) =>
        new(this, x ?? TensorSet.Empty, v ?? TensorSet.Empty, w ?? TensorSet.Empty, options);

    /// <summary>
    /// Streams a sequence that comes in pieces, and yields each piece's outputs, with a scan's state after it.
    /// </summary>
    /// <param name="source">The per-step inputs.</param>
    /// <param name="x">The inputs that have no time axis.</param>
    /// <param name="options">How it runs.</param>
    /// <param name="cancellation">Stops the stream within a tile.</param>
    public IAsyncEnumerable<Outputs> RunAsync(
        IAsyncEnumerable<TInputs> source, TInputs? x = null, CallOptions? options = null,
        CancellationToken cancellation = default) =>
        AsyncPieces.Through(
            this,
            linked => StartRun(x, linked),
            source.Select(piece => new TensorSet[] { piece }),
            options,
            cancellation)
            .Select(planes => planes[0]);

    /// <summary>
    /// As <see cref="RunAsync"/>, with a direction: in the pieces, and as <paramref name="v"/> for the rest.
    /// </summary>
    public IAsyncEnumerable<(Outputs Value, Outputs Tangent)> JvpAsync(
        IAsyncEnumerable<(TInputs Value, TInputs Tangent)> source,
        TInputs? x = null,
        TInputs? v = null,
        CallOptions? options = null,
        CancellationToken cancellation = default)
    {
        var pieces = source.Select(piece => new TensorSet[] { piece.Value, piece.Tangent });
        return AsyncPieces.Through(this, linked => StartJvp(x, v, linked), pieces, options, cancellation)
            .Select(planes => (planes[0], planes[1]));
    }

    /// <summary>As <see cref="JvpAsync"/>, with a second direction.</summary>
    public IAsyncEnumerable<(Outputs Value, Outputs Tangent, Outputs Tangent2, Outputs Second)> Jvp2Async(
        IAsyncEnumerable<(TInputs Value, TInputs Tangent, TInputs Tangent2)> source,
        TInputs? x = null,
        TInputs? v = null,
        TInputs? w = null,
        CallOptions? options = null,
        CancellationToken cancellation = default)
    {
        var pieces = source.Select(piece => new TensorSet[] { piece.Value, piece.Tangent, piece.Tangent2 });
        return AsyncPieces.Through(this, linked => StartJvp2(x, v, w, linked), pieces, options, cancellation)
            .Select(planes => (planes[0], planes[1], planes[2], planes[3]));
    }
}

using Pgf.Models;
using Pgf.Native;

namespace Pgf;

// The short forms, for the usual case of one input and one output.
public sealed partial class Model
{
    /// <summary>
    /// The output for an input of <c>[batch, length, width]</c> numbers, or <c>[batch, length]</c> tokens.
    /// </summary>
    public TensorData Run(TensorData u, CallOptions? options = null) => Run(Named(u), options).Y;

    /// <summary>The output, and its derivative as the input moves in the direction <paramref name="du"/>.</summary>
    public (TensorData Value, TensorData Tangent) Jvp(TensorData u, TensorData du, CallOptions? options = null)
    {
        var (value, tangent) = Jvp(Named(u), Named(du), options);
        return (value.Y, tangent.Y);
    }

    /// <summary>
    /// Streams an input and its direction that come in pieces, and yields each piece's output and tangent.
    /// </summary>
    public IAsyncEnumerable<(TensorData Value, TensorData Tangent)> JvpAsync(
        IAsyncEnumerable<(TensorData Value, TensorData Tangent)> source, CancellationToken cancellation = default) =>
        JvpAsync(source.Select(piece => (Named(piece.Value), Named(piece.Tangent))), cancellation: cancellation)
            .Select(piece => (piece.Value.Y, piece.Tangent.Y));

    private ModelInputs Named(TensorData input) => new()
    {
        [Architecture is LanguageModel && !input.ElementType.IsFloatingPoint() ? LanguageModel.Ids
            : Architecture.InputName] =
            input,
    };
}

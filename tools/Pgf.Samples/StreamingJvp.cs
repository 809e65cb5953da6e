using System.Numerics.Tensors;

namespace Pgf.Samples;

/// <summary>Follows a nudge at one step through a live stream, in buffers of one piece.</summary>
internal static class StreamingJvp
{
    private const int Width = 8;
    private const int Piece = 1_000;
    private const int Pieces = 8;
    private const int NudgedPiece = 2;

    public static void Run(Device device, TextWriter output)
    {
        var random = new Random(1);
        using var model = random.MambaBlock(Width, device);
        float[] u = new float[Piece * Width], du = new float[u.Length], y = new float[u.Length],
            dy = new float[u.Length];

        using var flow = model.StartJvp();
        for (int piece = 0; piece < Pieces; piece++)
        {
            for (int index = 0; index < u.Length; index++)
                u[index] = random.NextSingle() - 0.5f;
            du[0] = piece == NudgedPiece ? 1 : 0;

            flow.Push(u, du, y, dy);

            output.WriteLine($"up to step {flow.Steps,5}: the outputs move by {TensorPrimitives.Norm(dy):E2}");
        }
    }
}

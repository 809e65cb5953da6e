using System.Runtime.InteropServices;
using Pgf.Files;

namespace Pgf.Genomics;

/// <summary>
/// The model's results on the reference in a batch of windows, computed once and only as far as their variants ask.
/// A reach has no bound, so they lie in a temporary file.
/// </summary>
internal sealed class ReferenceRun(DnaOperator model, int batch) : IDisposable
{
    private const int PieceSteps = 12 * DnaFlow.Grid;

    private readonly DnaFlow _flow = new(model, order: 0, batch);
    private readonly DiskFile _logLikelihoods = DiskFile.CreateScratch(), _logits = DiskFile.CreateScratch();
    private IReadOnlyList<CausalWindow> _windows = [];
    private long _first, _rowsPerWindow;

    /// <summary>Starts from where a flow stands in the windows, for offsets up to an end.</summary>
    public void Begin(DnaFlow trunk, IReadOnlyList<CausalWindow> windows, long end)
    {
        _flow.ForkFrom(trunk);
        (_windows, _first, _rowsPerWindow) = (windows, trunk.Position, end - trunk.Position + PieceSteps);
    }

    /// <summary>Reads the log-likelihoods from a place of a window's strand on, and any logits asked for.</summary>
    public void Read(int window, long place, Span<double> logLikelihoods, Span<double> logits)
    {
        long offset = place - _windows[window].Start;
        while (_flow.Position < offset + logLikelihoods.Length)
            _flow.AdvanceTo(_windows, _flow.Position + PieceSteps, Keep);
        _logLikelihoods.Read(Bytes(window, offset), MemoryMarshal.AsBytes(logLikelihoods));
        _logits.Read(Bytes(window, offset) * model.Tokens, MemoryMarshal.AsBytes(logits));
    }

    public void Dispose()
    {
        _flow.Dispose();
        _logLikelihoods.Dispose();
        _logits.Dispose();
    }

    private long Bytes(int window, long offset) => ((window * _rowsPerWindow) + offset - _first) * sizeof(double);

    private void Keep(long steps)
    {
        for (int window = 0; window < _windows.Count; window++)
        {
            long at = Bytes(window, _flow.Position - steps);
            _logLikelihoods.Write(at, MemoryMarshal.AsBytes(_flow.LogLikelihoods(0, window)));
            _logits.Write(at * model.Tokens, MemoryMarshal.AsBytes(_flow.Logits(0, window, 0, (int)steps)));
        }
    }
}

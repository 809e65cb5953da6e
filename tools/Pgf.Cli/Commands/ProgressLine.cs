using System.Diagnostics;

namespace Pgf.Cli.Commands;

/// <summary>One line of progress on a terminal's standard error, which is erased when the work ends.</summary>
internal sealed class ProgressLine(Terminal terminal, string label) : IProgress<StepProgress>, IDisposable
{
    private const int BarWidth = 24;
    private const long MillisecondsBetweenDraws = 200;

    private readonly Stopwatch _clock = Stopwatch.StartNew();
    private readonly Lock _lock = new();
    private long _drawnAt;
    private int _drawnWidth;

    /// <summary>Text to show after the count, such as a loss.</summary>
    public string Note { get; set; } = "";

    public void Report(StepProgress value)
    {
        if (!terminal.ShowsProgress || _clock.ElapsedMilliseconds - _drawnAt < MillisecondsBetweenDraws)
            return;
        _drawnAt = _clock.ElapsedMilliseconds;
        if (value is not { Total: > 0 and var total, Done: > 0 })
        {
            Draw($"{label}  {value.Done:N0}  {Note}");
            return;
        }

        double share = Math.Min(1, (double)value.Done / total);
        string bar = new string('#', (int)(share * BarWidth)).PadRight(BarWidth, '.');
        Draw(
            $"{label}  [{bar}] {share * 100,3:F0}%  {_clock.Elapsed.TotalSeconds * (1 - share) / share:N0} s left  "
            + $"{Note}");
    }

    public void Dispose()
    {
        if (_drawnWidth > 0)
            Draw("");
    }

    private void Draw(string line)
    {
        lock (_lock)
        {
            terminal.Error.Write($"\r{line.PadRight(_drawnWidth)}\r");
            _drawnWidth = line.Length;
        }
    }
}

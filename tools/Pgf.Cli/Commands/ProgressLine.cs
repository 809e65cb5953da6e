using System.Diagnostics;

namespace Pgf.Cli.Commands;

/// <summary>
/// Progress on standard error. On a terminal it is one line, which is erased when the work ends. In a log it is a plain
/// line now and then.
/// </summary>
internal sealed class ProgressLine(Terminal terminal, string label) : IProgress<StepProgress>, IDisposable
{
    private const int BarWidth = 24;

    private readonly TimeSpan _interval = terminal.ShowsProgress ? TimeSpan.FromSeconds(0.2) : terminal.LogInterval;
    private readonly Stopwatch _clock = Stopwatch.StartNew();
    private readonly Lock _lock = new();
    private TimeSpan _drawnAt;
    private int _drawnWidth;

    /// <summary>Text to show after the count, such as a loss.</summary>
    public string Note { get; set; } = "";

    public void Report(StepProgress value)
    {
        if (terminal.IsQuiet || _clock.Elapsed - _drawnAt < _interval)
            return;
        _drawnAt = _clock.Elapsed;
        if (value is not { Total: > 0 and var total, Done: > 0 })
        {
            Draw($"{label}  {value.Done:N0}  {Note}");
            return;
        }

        double share = Math.Min(1, (double)value.Done / total), left = _drawnAt.TotalSeconds * (1 - share) / share;
        string bar = $"[{new string('#', (int)(share * BarWidth)).PadRight(BarWidth, '.')}] ";
        string time = left < 180 ? $"{left:N0} s" : left < 10_800 ? $"{left / 60:N0} min" : $"{left / 3600:N1} h";
        Draw($"{label}  {(terminal.ShowsProgress ? bar : "")}{share * 100,3:F0}%  {time} left  {Note}");
    }

    /// <summary>The progress of a part of the work, which has a size and comes after so much of a total.</summary>
    public IProgress<StepProgress> Part(long before, long size, long total) => new Share(this, before, size, total);

    public void Dispose()
    {
        if (_drawnWidth > 0)
            Draw("");
    }

    private void Draw(string line)
    {
        lock (_lock)
        {
            terminal.Error.Write(terminal.ShowsProgress
                ? $"\r{line.PadRight(_drawnWidth)}\r"
                : line.TrimEnd() + Environment.NewLine);
            _drawnWidth = terminal.ShowsProgress ? line.Length : 0;
        }
    }

    private sealed class Share(ProgressLine whole, long before, long size, long total) : IProgress<StepProgress>
    {
        private const double Units = 1e9;

        public void Report(StepProgress value)
        {
            double done = before + (size * (double)value.Done / Math.Max(1, value.Total ?? long.MaxValue));
            whole.Report(new((long)(Units * done / total), (long)Units));
        }
    }
}

using System.Runtime.InteropServices;
using Pgf.Bench.Measuring;

namespace Pgf.Bench;

/// <summary>Measures the rows, and prints each as Markdown as soon as it is known.</summary>
internal sealed class Report(Bench bench, TextWriter output)
{
    private static readonly (string Title, int Width)[] Columns =
    [
        ("Row", 16), ("Work", 44), ("Speed", 18), ("FMA peak", 8), ("Against", 30), ("Its speed", 18), ("Ratio", 12),
        ("Target", 18),
    ];

    /// <summary>
    /// The highest seen so far. It is measured again for each row, since a busy moment would understate it.
    /// </summary>
    private double _peak;

    /// <summary>Writes the named rows, or all if none is named, and says whether every check passed.</summary>
    public bool Write(Table[] tables, string[] names)
    {
        output.WriteLine(
            $"Device: {bench.Device.Name}. {RuntimeInformation.FrameworkDescription}, "
                + $"{RuntimeInformation.RuntimeIdentifier}.");
        output.WriteLine("Times are medians over interleaved rounds.");

        bool passed = true;
        foreach (var table in tables)
        {
            Row[] rows = [.. table.Rows.Where(
                row => names.Length == 0 || names.Contains(table.Name) || names.Contains(row.Name))];
            if (rows.Length == 0)
                continue;
            output.WriteLine($"\n### {table.Title}\n");
            Cells([.. Columns.Select(column => column.Title)]);
            Cells([.. Columns.Select(column => new string('-', column.Width))]);
            foreach (var row in rows)
                passed &= Write(row);
            if (bench.Notes.Count > 0)
                output.WriteLine("\n" + string.Join('\n', bench.Notes.Distinct().Select(note => $"- {note}")));
            bench.Notes.Clear();
        }

        output.WriteLine(
            $"\nThe CPU's measured peak is {Speed(_peak, "FMA")} at {bench.VectorBits} bits on {bench.Threads} "
                + "thread(s).");
        output.WriteLine(
            "A share of it counts the formula's products alone: three for a state update, and no exponential.");
        return passed;
    }

    private static string Speed(double rate, string unit) => rate switch
    {
        >= 1e9 => $"{Digits(rate / 1e9)} G {unit}/s",
        >= 1e6 => $"{Digits(rate / 1e6)} M {unit}/s",
        >= 1e3 => $"{Digits(rate / 1e3)} k {unit}/s",
        _ => $"{Digits(rate)} {unit}/s",
    };

    private static string Digits(double value) => value.ToString(value >= 100 ? "F0" : value >= 10 ? "F1" : "F2", null);

    private bool Write(Row row)
    {
        try
        {
            var lines = row.Measure(bench);
            _peak = Math.Max(_peak, FmaPeak.Measure(bench.Threads, bench.VectorBits));
            foreach (var line in lines)
                Write(row.Name, line);
            return true;
        }
        catch (Exception error) when (error is CheckException or NonFiniteException)
        {
            Cells(row.Name, "**failed**");
            bench.Notes.Add($"`{row.Name}` failed its check. {error.Message}");
            return false;
        }
        finally
        {
            // One row's tensors are not to be collected on the next row's time.
            GC.Collect();
            bench.DeleteFiles();
        }
    }

    private void Write(string name, Line line)
    {
        var (ours, other, target) = line;
        Cells(
            name,
            ours.Name,
            Speed(ours.Rate, ours.Work.Unit),
            bench.OnCpu && ours.Work.Products > 0 ? $"{100 * ours.Work.Products / ours.Seconds / _peak:F0}%" : "",
            other?.Name ?? "",
            other is null ? "" : Speed(other.Rate, other.Work.Unit),
            line.Ratio is { } ratio ? $"{Digits(ratio)}× {(line.IsCost ? "time" : "speed")}" : "",
            line.Ratio is null ? "" : target?.Verdict(line.Ratio.Value) ?? "");
    }

    private void Cells(params string[] cells)
    {
        var padded = Columns.Select((column, index) => (cells.ElementAtOrDefault(index) ?? "").PadRight(column.Width));
        output.WriteLine($"| {string.Join(" | ", padded)} |");
    }
}

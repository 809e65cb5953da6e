using System.Text;

namespace Pgf.Cli.Verification;

/// <summary>
/// The text of a verification: all of it for the file, and for the terminal all but the passed checks.
/// </summary>
internal sealed class Report
{
    private readonly StringBuilder _full = new("Pgf verification report, format 1\n");
    private readonly StringBuilder _brief = new();

    public string Full => _full.ToString();

    public string Brief => _brief.ToString();

    public int Failures { get; private set; }

    public void Detail(string line) => _full.Append(line).Append('\n');

    public void Line(string line)
    {
        Detail(line);
        _brief.AppendLine(line);
    }

    public void Failure(string line)
    {
        Failures++;
        Line($"  FAILED {line}");
    }
}

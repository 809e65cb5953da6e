using Pgf.Genomics;

namespace Pgf.Cli.Experiments;

/// <summary>An experiment's measurements, as rows under a header.</summary>
internal sealed class Sheet(string[] header, IEnumerable<object?[]> rows)
{
    public void Write(TextWriter csv)
    {
        var table = new TableWriter(csv, ',');
        table.WriteRow([.. header]);
        foreach (object?[] row in rows)
            table.WriteRow(row);
    }
}

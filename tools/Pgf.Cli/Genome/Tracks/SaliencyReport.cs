using Pgf.Cli.Genome.Formats;
using Pgf.Cli.Plots;
using ScottPlot;

namespace Pgf.Cli.Genome.Tracks;

/// <summary>Writes the saliency of one record after another as bedGraph tracks, and draws it.</summary>
internal sealed class SaliencyReport : IDisposable
{
    private const int Letters = GenomeModel.Letters;

    private readonly OutputFolder _folder;
    private readonly string _model;
    private readonly StreamWriter[] _texts;

    /// <summary>The track of strengths, and then any for each letter.</summary>
    private readonly BedGraphWriter[] _tracks;

    public SaliencyReport(OutputFolder folder, bool hasLetterTracks, string model)
    {
        (_folder, _model) = (folder, model);
        string[] names = ["saliency", .. (hasLetterTracks ? Bases.Plain : "").Select(to => $"saliency_to_{to}")];
        _texts = [.. names.Select(name => folder.CreateText(name + ".bedGraph"))];
        _tracks = [.. _texts.Select(text => new BedGraphWriter(text))];
    }

    /// <summary>The strongest base so far. Its position counts from 1.</summary>
    public (float Strength, GenomeRecord? Record, long Position) Peak { get; private set; }

    public double LogLikelihood { get; private set; }

    public long ScoredBases { get; private set; }

    public void Add(Saliency saliency, bool isDrawn)
    {
        var (region, record) = (saliency.Region, saliency.Region.Record);
        LogLikelihood += saliency.LogLikelihood;
        ScoredBases += saliency.ScoredBases;

        // A region is drawn with some of what lies upstream, which is what it depends on.
        long firstDrawn = Math.Max(0, region.Start - Math.Max(300, region.Length / 2));
        int binCount = region.End - firstDrawn <= 1000 ? 1000 : 500;
        var bins = isDrawn ? BinnedTrack.Linear(firstDrawn, region.End, binCount) : null;
        Array.ForEach(_tracks, track => track.MoveTo(record.Name, 0));
        saliency.Visit((start, changes) =>
        {
            for (long place = start; !changes.IsEmpty; place++)
            {
                float strength = Saliency.Strength(changes[..Letters]);
                for (int track = 0; track < _tracks.Length; track++)
                    _tracks[track].Write(track == 0 ? strength : changes[track - 1], 1);
                if (place >= firstDrawn)
                    bins?.Add(place, [strength]);
                if (strength > Peak.Strength)
                    Peak = (strength, record, place + 1);
                changes = changes[Letters..];
            }
        });
        foreach (var track in _tracks)
        {
            track.Write(0, record.Length - region.End);
            track.Flush();
        }

        if (bins is not null)
            Draw(region, bins.Bins).Write(_folder.Create($"saliency_{_folder.Names.Claim(record.Name)}.png"));
    }

    public void Dispose() => Array.ForEach(_texts, text => text.Dispose());

    private Figure Draw(Region region, IReadOnlyList<Bin> bins)
    {
        double[] places = [.. bins.Select(bin => bin.Middle + 1)];

        // Upstream of a region the saliency fades over powers of ten. The room on top is for the legend.
        bool isLogarithmic = !region.IsWholeRecord;
        double top = Math.Max(1e-30, bins.Max(bin => bin.Max)) * (isLogarithmic ? 10 : 1.25);
        double floor = isLogarithmic ? top * 1e-6 : 0;
        IEnumerable<double> Shown(Func<Bin, double> of) => bins.Select(bin => Math.Max(of(bin), floor / 10));
        long width = bins.Max(bin => bin.End - bin.Start);
        var chart = new Chart(
            "",
            new Axis("Position (bases)") { Min = bins[0].Start, Max = region.End + 1 },
            new Axis("Saliency (nats)", isLogarithmic) { Min = floor, Max = top })
        { Legend = Alignment.UpperLeft };
        if (!region.IsWholeRecord)
        {
            double[] ends = [region.Start + 0.5, region.End + 0.5];
            chart.Band("The region", ends, [floor, floor], [top, top], Chart.Palette[4].WithAlpha(0.15));
        }

        if (width > 1)
        {
            chart.Band(
                $"Least to greatest of {width:N0} neighbouring bases", places, Shown(bin => bin.Min),
                Shown(bin => bin.Max), Chart.Palette[0].WithAlpha(0.25));
        }

        chart.Line(width > 1 ? "Their mean" : "Each base", places, Shown(bin => bin.Mean), Chart.Palette[0]);
        string subject = region.IsWholeRecord ? "the sequence" : $"bases {region.Start + 1:N0} to {region.End:N0}";
        return new Figure(chart)
        {
            Title = $"How much each base matters to the likelihood of {subject}",
            Subtitle = $"{region.Record.Caption}\nModel: {_model}",
            Caption = "Saliency is how far the log-likelihood would move, to first order, if that one base were "
                + "replaced: the root mean square over the three other bases. One nat is a factor of 2.7.",
        };
    }
}

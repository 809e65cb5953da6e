using System.Runtime.InteropServices;
using Pgf.Cli.Genome.Formats;
using Pgf.Execution;
using Pgf.Files;

namespace Pgf.Cli.Genome.Tracks;

/// <summary>
/// The gradient of one region's log-likelihood with respect to every base of its record. It comes last base first, so
/// it waits in a temporary file. A region needs nothing from any other.
/// </summary>
internal sealed class Saliency : IDisposable
{
    private const int Letters = GenomeModel.Letters;
    private const int PieceSteps = 1 << 14;

    private readonly ReferenceGenome _genome;
    private byte[] _bases = [];

    private Saliency(ReferenceGenome genome, Region region) => (_genome, Region) = (genome, region);

    /// <summary>
    /// Takes a stretch of bases, of which the first is at <paramref name="start"/>. Each has four numbers: the
    /// first-order change in log-likelihood if it became A, C, G or T.
    /// </summary>
    public delegate void Visitor(long start, ReadOnlySpan<float> changes);

    public Region Region { get; }

    /// <summary>Four float32 numbers for each base up to the region's end.</summary>
    public DiskFile Gradient { get; } = DiskFile.CreateScratch();

    /// <summary>In nats.</summary>
    public double LogLikelihood { get; set; }

    /// <summary>The region's bases that have a log-likelihood: not an ambiguous one, nor a record's first.</summary>
    public long ScoredBases { get; set; }

    public static Saliency Compute(
        GenomeModel model, ReferenceGenome genome, Region region, IProgress<StepProgress>? progress) =>
        Fill(genome, region, saliency => saliency.Sweep(model, progress));

    /// <summary>A saliency whose gradient and log-likelihood a function sets.</summary>
    public static Saliency Fill(ReferenceGenome genome, Region region, Action<Saliency> fill)
    {
        var saliency = new Saliency(genome, region);
        try
        {
            fill(saliency);
            return saliency;
        }
        catch
        {
            saliency.Dispose();
            throw;
        }
    }

    /// <summary>One number for a base: the root mean square of its three substitutions' changes.</summary>
    public static float Strength(ReadOnlySpan<float> changes)
    {
        double squares = 0;
        foreach (double change in changes)
            squares += change * change;
        return (float)Math.Sqrt(squares / (Letters - 1));
    }

    /// <summary>Visits the bases in order, up to the region's end. Later bases cannot affect it.</summary>
    public void Visit(Visitor visit)
    {
        float[] buffer = new float[Math.Min(PieceSteps, Region.End) * Letters];
        for (long start = 0; start < Region.End; start += PieceSteps)
        {
            var bases = Read(start, (int)Math.Min(PieceSteps, Region.End - start));
            var changes = buffer.AsSpan(0, bases.Length * Letters);
            Gradient.Read(start * Letters * sizeof(float), MemoryMarshal.AsBytes(changes));
            for (int step = 0; step < bases.Length; step++)
            {
                var row = changes.Slice(step * Letters, Letters);
                int code = Bases.Index((char)bases[step]);
                float own = code < Letters ? row[code] : 0;
                foreach (ref float change in row)
                    change = code < Letters ? change - own : 0;
            }

            visit(start, changes);
        }
    }

    public void Dispose() => Gradient.Dispose();

    private void Sweep(GenomeModel model, IProgress<StepProgress>? progress)
    {
        long length = Region.End;
        var inputs = new TensorSet
        {
            [GenomeModel.Codes] = TensorData.Generate<int>(FillCodes, length),
            [GenomeModel.Change] = TensorData.Generate<float>((_, zeros) => zeros.Clear(), length, Letters),
            [Prefixes.Grad + GenomeModel.LogLikelihood] = TensorData.Generate<float>(FillRegion, length),
        };
        var results = new TensorSet
        {
            [GenomeModel.LogLikelihood] = TensorData.Observe<double>(AddLogLikelihoods, length),
            [Prefixes.Grad + GenomeModel.Change] = TensorData.Observe<float>(KeepGradient, length, Letters),
        };
        model.Operator.EvaluateInto(Derivative.Grad, inputs, results, model.Options with { Progress = progress });
    }

    private void FillCodes(long start, Span<int> codes)
    {
        var bases = Read(start, codes.Length);
        for (int step = 0; step < codes.Length; step++)
            codes[step] = Bases.Index((char)bases[step]);
    }

    private void FillRegion(long start, Span<float> weights)
    {
        weights.Fill(1);
        weights[..BeforeRegion(start, weights.Length)].Clear();
    }

    private void AddLogLikelihoods(long start, ReadOnlySpan<double> values)
    {
        foreach (double value in values[BeforeRegion(start, values.Length)..])
        {
            LogLikelihood += value;
            ScoredBases += value == 0 ? 0 : 1;
        }
    }

    private void KeepGradient(long first, ReadOnlySpan<float> values) =>
        Gradient.Write(first * sizeof(float), MemoryMarshal.AsBytes(values));

    private int BeforeRegion(long start, int steps) => (int)Math.Clamp(Region.Start - start, 0, steps);

    private Span<byte> Read(long start, int steps)
    {
        if (_bases.Length < steps)
            _bases = new byte[steps];
        _genome.Read(Region.Record, start, _bases.AsSpan(0, steps));
        return _bases.AsSpan(0, steps);
    }
}

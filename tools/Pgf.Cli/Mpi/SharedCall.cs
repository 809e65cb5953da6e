using Pgf.Calls;
using Pgf.Execution;
using Pgf.Files;
using Pgf.Models;

namespace Pgf.Cli.Mpi;

/// <summary>One call from files to a file, made by several ranks, each of which writes its own part.</summary>
internal static class SharedCall
{
    public static void ToFile(
        Ranks ranks, Operator @operator, Derivative call, TensorSet tensors, string path, CallOptions options)
    {
        var request = Request.Parse(call, tensors);
        if (request.Cotangents is not null)
            throw new InputException("--mpi splits run, jvp and jvp2, but not a gradient. Leave out --mpi.");
        if (@operator is Model { Architecture: LanguageModel and not MambaStack })
            throw new InputException("--mpi shares out the layers only of a Mamba stack. Leave out --mpi.");
        var whole = new Evaluation(@operator, request, options);
        if (@operator is Model && (whole.Graph.Outputs.Count > 1 || whole.Graph.Inputs.Any(input => input.IsOptional)
            || whole.Graph.SignalNames.Any(tensors.ContainsKey)))
        {
            throw new InputException("--mpi does not share out a model with taps or with h0. Leave out --mpi.");
        }

        Action<Func<Result, TensorData?>> compute = @operator is Model { Architecture: MambaStack } model
            ? new LayerPipeline(ranks, model, request, whole, options).Run
            : new TimeSplit(ranks, @operator, request, whole, options).Run;

        ranks.Agree("the length of the sequence", whole.Graph.Length);
        using var created = ranks.Leads ? whole.CreateFile(path) : null;

        // Another machine sees the header only once it is on the disk.
        if (created is not null)
            TensorFileWriter.Attach(created.TemporaryPath).Commit();
        string temporary = ranks.Exchange(created?.TemporaryPath ?? "")[0];
        using var writer = created ?? Attach(temporary, path);
        compute(result => writer[result.FullName]);
        if (!ranks.Leads)
            writer.Commit();
        ranks.WaitForAll();
        options.Cancellation.ThrowIfCancellationRequested();
        created?.Commit();
    }

    private static TensorFileWriter Attach(string temporary, string path)
    {
        try
        {
            return TensorFileWriter.Attach(temporary);
        }
        catch (InputException error)
        {
            throw new InputException($"{path} must lie on a file system that all ranks share. {error.Message}", error);
        }
    }
}

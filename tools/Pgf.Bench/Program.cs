using System.CommandLine;
using Pgf.Bench;
using Pgf.Bench.GpuModel;
using Pgf.Bench.Peers;
using Pgf.Bench.Rows;
using Pgf.Native.Cpu;

Table[] tables = [PeerRows.Table, CostRows.Table, OperatorRows.Table, ProductRows.Table, ScalingRows.Table];
string[] known = [.. tables.SelectMany(table => table.Rows.Select(row => row.Name).Prepend(table.Name))];
var names =
    new Argument<string[]>("ROW") { Description = "Rows or whole tables. By default, all." }.AcceptOnlyFromAmong(known);
var device = new Option<string>("--device") { HelpName = "auto|cpu|cuda[:N]", DefaultValueFactory = _ => "auto" };
var threads = new Option<int>("--threads")
{
    Description = "CPU threads, for Pgf and its peers alike.",
    DefaultValueFactory = _ => Environment.ProcessorCount,
};
var vectorBits = new Option<int>("--vector-bits")
{
    Description = "512, 256 or 128. The peers are held to the same instruction set.",
    DefaultValueFactory = _ => CpuBackend.WidestVectorBits,
};
string[] peerNames = [.. Peer.All.Select(peer => peer.Name)];
var peers = new Option<string[]>("--peers")
{
    Description = "The peers to time. They run in the conda environment that PGF_PEERS names.",
    DefaultValueFactory = _ => peerNames,
    AllowMultipleArgumentsPerToken = true,
}.AcceptOnlyFromAmong([.. peerNames, "none"]);
var baseline = new Option<DirectoryInfo>("--baseline")
{
    Description = "A folder with another build of Pgf.Interop.dll and Pgf.Native.dll, to time on the CPU as well.",
}.AcceptExistingOnly();
var seconds = new Option<double>("--seconds")
{
    Description = "How long to time each row.",
    DefaultValueFactory = _ => 1.5,
};
var command = new RootCommand("Times Pgf beside its peers, after checking that they agree, and prints Markdown.")
{
    names, device, threads, vectorBits, peers, baseline, seconds, ModelCommand.Create(),
};
command.SetAction(parsed => Failures.Report(() =>
{
    var other = parsed.GetValue(baseline) is { } folder
        ? new Baseline(folder, parsed.GetValue(threads), parsed.GetValue(vectorBits))
        : null;
    using var bench = new Bench(parsed.GetRequiredValue(device), parsed.GetValue(threads), parsed.GetValue(vectorBits))
    {
        Peers = parsed.GetRequiredValue(peers),
        Seconds = parsed.GetValue(seconds),
        Baseline = other,
    };
    return new Report(bench, Console.Out).Write(tables, parsed.GetValue(names) ?? []) ? 0 : 1;
}));
return command.Parse(args).Invoke();

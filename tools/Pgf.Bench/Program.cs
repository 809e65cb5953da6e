using System.CommandLine;
using Pgf.Bench;
using Pgf.Bench.GpuModel;
using Pgf.Bench.Rows;
using Pgf.Native.Cpu;

if (args is [GradientMemory.Argument, var problem, var threadCount])
    return GradientMemory.Serve(problem, int.Parse(threadCount, null));

Table[] tables =
[
    LayerRows.Table, GgmlRows.Table, DeltaRuleRows.Table, CostRows.Table, OperatorRows.Table, ProductRows.Table,
    ScalingRows.Table,
];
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
var noPeers = new Option<bool>("--no-peers") { Description = "Leave out PyTorch, JAX and ggml." };
var seconds = new Option<double>("--seconds")
{
    Description = "How long to time each row.",
    DefaultValueFactory = _ => 1.5,
};
var python = new Option<string>("--python")
{
    Description = "A Python that has PyTorch, or JAX.",
    DefaultValueFactory = _ => File.Exists("/usr/bin/python3") ? "/usr/bin/python3" : "python",
};
var command = new RootCommand("Times Pgf beside its peers, after checking that they agree, and prints Markdown.")
{
    names, device, threads, vectorBits, noPeers, seconds, python, ModelCommand.Create(),
};
command.SetAction(parsed => Failures.Report(() =>
{
    using var bench = new Bench(parsed.GetRequiredValue(device), parsed.GetValue(threads), parsed.GetValue(vectorBits))
    {
        WithPeers = !parsed.GetValue(noPeers),
        Seconds = parsed.GetValue(seconds),
        Python = parsed.GetRequiredValue(python),
    };
    return new Report(bench, Console.Out).Write(tables, parsed.GetValue(names) ?? []) ? 0 : 1;
}));
return command.Parse(args).Invoke();

using Pgf.Cli;
using Pgf.Cli.Commands;
using Pgf.Cli.Mpi;

// mpirun gives each rank a pseudo-terminal, for which .NET would put keypad codes into the job's output.
if (args.Contains(MpiJob.Flag))
    Environment.SetEnvironmentVariable("TERM", null);

using var profile = JitProfile.Start(args);
return await App.RunAsync(args, new Terminal(Console.Out, Console.Error, ShowsProgress: !Console.IsErrorRedirected));

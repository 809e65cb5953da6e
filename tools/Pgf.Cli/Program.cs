using System.CommandLine;

return new RootCommand("Exact derivatives of linear-recurrence models, in flat memory.").Parse(args).Invoke();

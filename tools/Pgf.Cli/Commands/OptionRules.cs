using System.CommandLine;

namespace Pgf.Cli.Commands;

/// <summary>Short ways to declare an option, and to refuse one that is out of range or out of place.</summary>
internal static class OptionRules
{
    /// <summary>Adds an option to a command. Its default shows in the help, unless it is the type's own.</summary>
    public static Option<T> Add<T>(this Command command, string name, string? valueName, string description, T usual)
    {
        var option = new Option<T>(name) { Description = description, HelpName = valueName };
        if (!EqualityComparer<T>.Default.Equals(usual, default))
            option.DefaultValueFactory = _ => usual;
        command.Options.Add(option);
        return option;
    }

    public static T Within<T>(this ParseResult parsed, Option<T> option, T least, T greatest)
        where T : struct, System.Numerics.INumber<T> =>
        parsed.GetValue(option) is var value && value >= least && value <= greatest
            ? value
            : throw new InputException($"{option.Name} is {value}. Expected {least} to {greatest}.");

    /// <summary>Refuses any of the options that the user gave, rather than ignore it.</summary>
    public static void Refuse(this ParseResult parsed, string where, params IEnumerable<Option> options)
    {
        foreach (var option in options.Where(option => parsed.GetResult(option) is { Implicit: false }))
            throw new InputException($"{option.Name} does not apply {where}. Leave it out.");
    }
}

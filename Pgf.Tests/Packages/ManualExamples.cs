using System.Text;
using System.Text.RegularExpressions;
using Pgf.Tests.Support;

namespace Pgf.Tests.Packages;

/// <summary>
/// Turns the C# blocks of the README and the manual into source. A block of statements becomes a method among the
/// fields of <c>Consumer/Program.cs.txt</c>. A comment <c>&lt;!-- given: … --&gt;</c> on the line before it adds
/// statements that a reader need not see. A block that declares a class is compiled as it stands, and its
/// "given" statements use it. The tutorial's blocks are one program, which sees none of those fields.
/// </summary>
internal static partial class ManualExamples
{
    private const string Tutorial = "tutorial.md";

    private static readonly (string Page, string Given, string Code)[] All =
    [
        .. Directory.GetFiles(Repository.PathOf("docs"), "*.md").Order().Prepend(Repository.PathOf("README.md"))
            .SelectMany(page => Block().Matches(File.ReadAllText(page))
                .Select(block => (Path.GetFileName(page), block.Groups["given"].Value, block.Groups["code"].Value))),
    ];

    /// <summary>What the tutorial says that its program prints.</summary>
    public static string TutorialOutput => string.Concat(
        Output().Matches(File.ReadAllText(Repository.PathOf("docs", Tutorial))).Select(block => block.Groups[1].Value));

    /// <summary>Those that need TorchSharp, or else all the others but the tutorial's.</summary>
    public static (string Page, string Given, string Code)[] Of(bool torch) =>
        [.. All.Where(example => example.Page != Tutorial && example.Page == "torchsharp.md" == torch)];

    public static string Source(bool torch)
    {
        var source = new StringBuilder(torch ? "using TorchSharp;\n" : "")
            .Append("using Pgf;\nusing Pgf.Genomics;\nusing Pgf.Samples;\n\ninternal static partial class Manual\n{\n");
        var calls = new StringBuilder();
        foreach (var (index, (page, given, code)) in Of(torch).Index())
        {
            bool declares = Declaration().IsMatch(code);
            string body = $"{given}\n{(declares ? "" : code)}\nawait Task.Yield();";
            source.Append(declares ? code : "").Append(null, $"static async Task Example{index}()\n{{\n{body}\n}}\n");
            calls.Append(null, $"await Example{index}();\nConsole.WriteLine(\"ran example {index} of {page}\");\n");
        }

        return source.Append(null, $"static async Task RunExamples()\n{{\n{calls}}}\n}}\n").ToString();
    }

    public static string TutorialSource()
    {
        string program = string.Concat(All.Where(example => example.Page == Tutorial).Select(example => example.Code));
        return program.Replace("using Pgf;", "using Pgf;\nstatic class Tutorial\n{\npublic static void Run()\n{")
            + "}\n}\n";
    }

    [GeneratedRegex(@"```text\n(.*?)```", RegexOptions.Singleline)]
    private static partial Regex Output();

    [GeneratedRegex(@"(<!-- given: (?<given>((?!-->).)*) -->\n)?```csharp\n(?<code>.*?)```", RegexOptions.Singleline)]
    private static partial Regex Block();

    [GeneratedRegex(@"^(\w+ )*class ", RegexOptions.Multiline)]
    private static partial Regex Declaration();
}

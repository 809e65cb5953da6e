using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;
using Microsoft.CodeAnalysis.CSharp.Syntax;
using Pgf.Tests.Support;

namespace Pgf.Tests;

/// <summary>Who may use what, checked on the symbols that the compiler binds each name to.</summary>
public sealed class LayoutTests
{
    private const string ImplicitUsings =
        "global using System; global using System.Collections.Generic; global using System.IO; "
        + "global using System.Linq; global using System.Threading; global using System.Threading.Tasks;";

    private static readonly string[] Folders =
        ["Core", "Files", "Graphs", "Planning", "Execution", "Operators", "Learning", "Genomics"];

    /// <summary>The parts of the command that work below the public API, by their nature.</summary>
    private static readonly string[] Privileged = ["Mpi", "Verification", "Experiments"];

    private static readonly Lazy<Use[]> LibraryUses = new(() => UsesIn("Pgf.Interop", "Pgf.Interop"));

    [Test]
    public void Every_file_of_the_library_lies_in_a_folder_of_the_layout() =>
        LibraryUses.Value.Select(use => FolderOf(use.File)).Distinct().Should().BeEquivalentTo(Folders);

    [Test]
    public void A_folder_uses_only_those_above_it()
    {
        // A partial type belongs to the first folder that has a part of it, and each member to its own.
        static int Rank(string file) => Array.IndexOf(Folders, FolderOf(file));
        ShouldBeNone(
            LibraryUses.Value.Where(use => use.Declarations.Length > 0 && use.Declarations.Min(Rank) > Rank(use.File)));
    }

    [Test]
    public void Only_an_executor_runs_nodes() => LibraryUses.Value
        .Where(use => use.Symbol is IMethodSymbol { ContainingType.Name: "Node", Name: "Forward" or "Backward" }
            or IMethodSymbol { Name: "CreateQueue" })
        .Select(use => Path.GetFileName(use.File)).Distinct()
        .Should().BeEquivalentTo("NodeList.cs", "LoopNode.cs", "Workspace.cs");

    [Test]
    public void The_command_uses_the_library_as_any_other_caller_does() => ShouldBeNone(UsesIn("tools/Pgf.Cli", "pgf")
        .Where(use => !Privileged.Contains(FolderOf(use.File))
            && use.Symbol.ContainingAssembly?.Name is "Pgf.Interop" or "Pgf.Native" && !IsPublic(use.Symbol)));

    private static void ShouldBeNone(IEnumerable<Use> uses) =>
        string.Join('\n', uses.Select(use => use.ToString()).Distinct()).Should().BeEmpty();

    private static string FolderOf(string file) => file.Split(Path.DirectorySeparatorChar)[0];

    private static bool IsPublic(ISymbol? symbol) => symbol is null or INamespaceSymbol
        || (symbol.DeclaredAccessibility is not (Accessibility.Internal or Accessibility.ProtectedAndInternal)
            && IsPublic(symbol.ContainingType));

    private static Use[] UsesIn(string project, string assembly)
    {
        string root = Repository.PathOf(project);
        SyntaxTree[] trees = [.. Directory.GetFiles(root, "*.cs", SearchOption.AllDirectories)
            .Select(path => CSharpSyntaxTree.ParseText(
                File.ReadAllText(path), path: Path.GetRelativePath(root, path)))];
        var references = ((string)AppContext.GetData("TRUSTED_PLATFORM_ASSEMBLIES")!).Split(Path.PathSeparator)
            .Where(path => Path.GetFileNameWithoutExtension(path) is var name && name != assembly
                && name is not ("pgf" or "Pgf.Tests"))
            .Select(path => MetadataReference.CreateFromFile(path));
        var compilation = CSharpCompilation.Create(
            assembly,
            [.. trees, CSharpSyntaxTree.ParseText(ImplicitUsings)],
            references,
            new(OutputKind.ConsoleApplication, allowUnsafe: true));
        return [.. trees.AsParallel().SelectMany(tree =>
        {
            var model = compilation.GetSemanticModel(tree);
            return tree.GetRoot().DescendantNodes()
                .Where(node => node is SimpleNameSyntax { IsVar: false } or BaseObjectCreationExpressionSyntax)
                .Select(node => model.GetSymbolInfo(node).Symbol).OfType<ISymbol>()
                .Where(symbol => symbol is not INamespaceSymbol)
                .Select(symbol => new Use(tree.FilePath, symbol)).ToList();
        })];
    }

    private sealed record Use(string File, ISymbol Symbol)
    {
        public string[] Declarations { get; } =
            [.. Symbol.DeclaringSyntaxReferences.Select(declaration => declaration.SyntaxTree.FilePath)];

        public override string ToString() => $"{File} uses {Symbol.ContainingType?.Name}.{Symbol.Name}";
    }
}

using System.Text.RegularExpressions;
using Pgf.Tests.Support;

namespace Pgf.Tests.Packages;

public sealed partial class ManualLinkTests
{
    private static readonly string[] Pages =
    [
        .. Directory.GetFiles(Repository.Root, "*.md"),
        .. Directory.GetFiles(Repository.PathOf("docs"), "*.md"),
    ];

    [Test]
    public void Every_link_leads_to_a_file_and_to_a_heading_in_it() => Pages.SelectMany(LinksOf)
        .Where(link => !File.Exists(link.File) || (link.Anchor != "" && !AnchorsOf(link.File).Contains(link.Anchor)))
        .Should().BeEmpty();

    [Test]
    public void The_readme_links_to_every_page() => Pages.Select(Path.GetFileName).Except(["README.md"])
        .Should().BeSubsetOf(LinksOf(Repository.PathOf("README.md")).Select(link => Path.GetFileName(link.File)));

    private static IEnumerable<(string Page, string File, string Anchor)> LinksOf(string page) =>
        Link().Matches(File.ReadAllText(page)).Select(link => (
            page,
            link.Groups["file"].Value is [_, ..] file ? Path.Combine(Path.GetDirectoryName(page)!, file) : page,
            link.Groups["anchor"].Value));

    // As GitHub makes them.
    private static IEnumerable<string> AnchorsOf(string page) => File.ReadLines(page)
        .Where(line => line.StartsWith('#'))
        .Select(line => Punctuation().Replace(line, "").Trim().Replace(' ', '-').ToLowerInvariant());

    [GeneratedRegex(@"\]\((?!https?:)(?<file>[^)#\s]*)(#(?<anchor>[^)\s]+))?\)")]
    private static partial Regex Link();

    [GeneratedRegex(@"[^\w -]")]
    private static partial Regex Punctuation();
}

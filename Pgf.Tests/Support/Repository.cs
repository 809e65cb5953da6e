namespace Pgf.Tests.Support;

/// <summary>The checkout that the tests were built from.</summary>
internal static class Repository
{
    public static string Root { get; } = FindRoot();

    public static string PathOf(params string[] parts) => Path.Combine([Root, .. parts]);

    private static string FindRoot()
    {
        var folder = new DirectoryInfo(AppContext.BaseDirectory);
        while (!File.Exists(Path.Combine(folder.FullName, "Pgf.slnx")))
            folder = folder.Parent ?? throw new DirectoryNotFoundException("The tests must run inside the checkout.");
        return folder.FullName;
    }
}

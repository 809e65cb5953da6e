using System.IO.Enumeration;

namespace Pgf.Files;

/// <summary>
/// The files beside a language model's weights that go wherever it is saved: its tokenizer, and the code that its
/// config names. They are held in memory, since a model made from it may outlast their folder.
/// </summary>
internal sealed class CompanionFiles(string folder, OrderedDictionary<string, Lazy<byte[]>> files)
{
    private const int MostBytes = 1 << 27;

    private static readonly string[] Patterns =
    [
        "tokenizer.*", "tokenizer_config.json", "vocab.*", "merges.txt", "special_tokens_map.json", "added_tokens.json",
        "spiece.model", "sentencepiece.bpe.model", "*.tiktoken", "rwkv_vocab*.txt", "chat_template.*",
        "generation_config.json", "tokenization_*.py", "configuration_*.py", "modeling_*.py",
    ];

    public static CompanionFiles None { get; } = new("", []);

    public IEnumerable<(string Name, byte[] Contents)> All => files.Select(file => (file.Key, file.Value.Value));

    /// <summary>A file that cannot be read stops only what needs it.</summary>
    public static CompanionFiles Read(string folder)
    {
        string[] paths = [];
        FileErrors.Try(() => paths = Directory.GetFiles(folder));
        OrderedDictionary<string, Lazy<byte[]>> files = [];
        foreach (string name in paths.Select(path => Path.GetFileName(path)).Order(StringComparer.Ordinal)
            .Where(name => Patterns.Any(pattern => FileSystemName.MatchesSimpleExpression(pattern, name))))
        {
            try
            {
                using var file = DiskFile.Open(Path.Combine(folder, name));
                files[name] = file.Length <= MostBytes ? new(file.ReadBytes(0, (int)file.Length))
                    : throw new InputException($"{file.Name} is larger than the limit of {MostBytes:N0} bytes.");
            }
            catch (InputException error)
            {
                files[name] = new(() => throw error);
            }
        }

        return new(folder, files);
    }

    /// <summary>The same, with other files in place of the tokenizer's.</summary>
    public CompanionFiles WithTokenizer(IEnumerable<(string Name, byte[] Contents)> tokenizer) => new(folder, new(
        files.Where(file => file.Key.StartsWith("configuration_", StringComparison.Ordinal)
                || file.Key.StartsWith("modeling_", StringComparison.Ordinal))
            .Concat(tokenizer.Select(file => KeyValuePair.Create(file.Name, new Lazy<byte[]>(file.Contents))))));

    public bool Has(string name) => files.ContainsKey(name);

    public string PathOf(string name) => Path.Combine(folder, name);

    public string TextOf(string name) => JsonText.Decode(files[name].Value, PathOf(name));
}

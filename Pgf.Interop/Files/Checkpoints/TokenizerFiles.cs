using System.Text.Json;

namespace Pgf.Files;

/// <summary>Reads a model's <see cref="Vocabulary"/> from its tokenizer's files.</summary>
internal static class TokenizerFiles
{
    public const string Tokenizer = "tokenizer.json";
    public const string TokenizerConfig = "tokenizer_config.json";

    /// <summary>The HyenaDNA and Caduceus tokenizers number their letters from after [UNK], which is 6.</summary>
    private const int UsualUnknownId = 6;
    private const int UsualMaskId = 3;

    /// <summary>From the most explicit file to the least. Each is given its text and its path.</summary>
    private static readonly (string Name, Func<string, string, List<(string Token, int Id)>> Read)[] Readers =
    [
        (Tokenizer, (text, path) => JsonText.Parse(text, path, ReadTokenizer)),
        ("vocab.json", (text, path) => JsonText.Parse(text, path, ReadVocabulary)),
        ("vocab.txt", (text, _) => ReadLines(text)),
        (TokenizerConfig, (text, path) => JsonText.Parse(text, path, ReadCharacterTokenizer)),
    ];

    /// <summary>Null where no file has a token of one character. Their ids must be below the given count.</summary>
    public static Vocabulary? Read(CompanionFiles files, long count)
    {
        foreach (var (name, read) in Readers.Where(reader => files.Has(reader.Name)))
        {
            var tokens = read(files.TextOf(name), files.PathOf(name));
            var letters = new Dictionary<char, int>();
            foreach (var (token, id) in tokens.Where(entry => entry.Token.Length == 1))
            {
                letters[token[0]] = id >= 0 && id < count ? id : throw new InputException(
                    $"{files.PathOf(name)} gives {Wording.Quote(token)} the id {id}, but the model has only {count} "
                    + "tokens.");
            }

            if (letters.Count > 0)
            {
                var (mask, maskId) = tokens.FindLast(entry => IsMask(entry.Token) && entry.Id < count);
                var (word, _) = tokens.Find(entry => IsWord(entry.Token));
                return new(letters, mask is null ? null : maskId) { Word = word };
            }
        }

        return null;
    }

    /// <summary>The files that would be read in place of this tokenizer, if another had left them behind.</summary>
    public static IEnumerable<string> ReadBefore(CompanionFiles files) => Readers.Select(reader => reader.Name)
        .Take(Array.FindIndex(Readers, reader => files.Has(reader.Name)));

    private static bool IsMask(string token) => token.ToUpperInvariant() is "[MASK]" or "<MASK>";

    private static bool IsWord(string token) => token.Length > 1 && token.All("ACGTacgt".Contains);

    private static bool Matters(string? token) =>
        token is not null && (token.Length == 1 || IsMask(token) || IsWord(token));

    private static List<(string, int)> ReadTokenizer(JsonField root)
    {
        var vocabulary = root["model"]["vocab"];
        // A unigram model lists [token, score] pairs in the order of their ids.
        var tokens = vocabulary.Kind == JsonValueKind.Array
            ? Numbered(vocabulary.Items().Select(pair => pair.Items().FirstOrDefault().Text()), first: 0)
            : ReadVocabulary(vocabulary);
        foreach (var added in root["added_tokens"].Items())
        {
            if (added["content"].Text() is { } token && Matters(token))
                tokens.Add((token, Id(added["id"])));
        }

        return tokens;
    }

    private static List<(string, int)> ReadVocabulary(JsonField ids) =>
        [.. ids.Fields().Where(field => Matters(field.Key)).Select(field => (field.Key, Id(field.Value)))];

    private static List<(string, int)> ReadLines(string contents)
    {
        using var text = new StringReader(contents);
        return Numbered(Lines(), first: 0);

        IEnumerable<string> Lines()
        {
            while (text.ReadLine() is { } line)
                yield return line.Trim();
        }
    }

    /// <summary>These tokenizers keep their vocabulary in their code, and at most its letters in this file.</summary>
    private static List<(string, int)> ReadCharacterTokenizer(JsonField root)
    {
        var characters = root["characters"];
        var letters = root["char_ords"].Exists
            ? root["char_ords"].Items().Select(code => $"{(char)(code.Integer(most: char.MaxValue) ?? 0)}")
            : characters.Kind == JsonValueKind.String ? Split(characters.Text()!)
            : characters.Exists ? characters.Items().Select(item => item.Text())
            : root["tokenizer_class"].Text() is "CaduceusTokenizer" or "HyenaDNATokenizer" ? Split("ACGTN")
            : [];
        (int unknown, int mask) = (UsualUnknownId, UsualMaskId);
        foreach (var (key, token) in root["added_tokens_decoder"].Fields())
        {
            if (token["content"].Text() is not { } content || !ushort.TryParse(key, out ushort id))
                continue;
            unknown = content == "[UNK]" ? id : unknown;
            mask = IsMask(content) ? id : mask;
        }

        return [("[MASK]", mask), .. Numbered(letters, unknown + 1)];

        static IEnumerable<string?> Split(string text) => text.Select(letter => $"{letter}");
    }

    private static List<(string, int)> Numbered(IEnumerable<string?> tokens, int first) =>
    [
        .. tokens.Index()
            .Where(token => Matters(token.Item))
            .Take(char.MaxValue)
            .Select(token => (token.Item!, first + token.Index)),
    ];

    private static int Id(JsonField field) => field.Count() ?? throw field.Unexpected("a token's id");
}

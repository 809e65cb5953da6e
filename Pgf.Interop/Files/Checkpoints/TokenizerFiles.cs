using System.Text.Json;

namespace Pgf.Files;

/// <summary>A model's one-character tokens and their ids, as its tokenizer's files give them.</summary>
internal static class TokenizerFiles
{
    private const string Tokenizer = "tokenizer.json";
    private const string TokenizerConfig = "tokenizer_config.json";

    /// <summary>
    /// The HyenaDNA and Caduceus tokenizers number their letters from after [UNK], which is 6 as published.
    /// </summary>
    private const int UsualUnknownId = 6;

    /// <summary>From the most explicit file to the least.</summary>
    private static readonly (string Name, Func<string, List<(string Token, int Id)>> Read)[] Readers =
    [
        (Tokenizer, path => JsonText.Read(path, ReadTokenizer)),
        ("vocab.json", path => JsonText.Read(path, ReadVocabulary)),
        ("vocab.txt", ReadLines),
        (TokenizerConfig, path => JsonText.Read(path, ReadCharacterTokenizer)),
    ];

    /// <summary>
    /// Null where the folder has no tokenizer with such tokens. Every id must be below the given count.
    /// </summary>
    public static Dictionary<char, int>? Read(string folder, long tokens)
    {
        foreach (var (name, read) in Readers)
        {
            string path = Path.Combine(folder, name);
            var letters = new Dictionary<char, int>();
            foreach (var (token, id) in Path.Exists(path) ? read(path) : [])
            {
                letters[token[0]] = id >= 0 && id < tokens ? id : throw new InputException(
                    $"{path} gives {Wording.Quote(token)} the id {id}, but the model has only {tokens} tokens.");
            }

            if (letters.Count > 0)
                return letters;
        }

        return null;
    }

    /// <summary>The files of a tokenizer that makes each letter one token: byte-pair encoding with no merges.</summary>
    public static IEnumerable<(string Name, byte[] Contents)> Write(IReadOnlyDictionary<char, int> letters) =>
    [
        (Tokenizer, JsonText.Write(json => WriteTokenizer(json, letters), indented: true)),
        (TokenizerConfig, "{\n  \"tokenizer_class\": \"PreTrainedTokenizerFast\"\n}\n"u8.ToArray()),
    ];

    private static void WriteTokenizer(Utf8JsonWriter json, IReadOnlyDictionary<char, int> letters)
    {
        json.WriteString("version", "1.0");
        json.WriteStartArray("added_tokens");
        json.WriteEndArray();
        json.WriteStartObject("model");
        json.WriteString("type", "BPE");
        json.WriteString("unk_token", letters.ContainsKey('N') ? "N" : null);
        json.WriteStartObject("vocab");
        foreach (var (letter, id) in letters.OrderBy(pair => (pair.Value, pair.Key)))
            json.WriteNumber($"{letter}", id);
        json.WriteEndObject();
        json.WriteStartArray("merges");
        json.WriteEndArray();
        json.WriteEndObject();
    }

    private static List<(string, int)> ReadTokenizer(JsonField root)
    {
        var vocabulary = root["model"]["vocab"];
        // A unigram model lists [token, score] pairs in the order of their ids.
        var tokens = vocabulary.Kind == JsonValueKind.Array
            ? Numbered(vocabulary.Items().Select(pair => pair.Items().FirstOrDefault().Text()), first: 0)
            : ReadVocabulary(vocabulary);
        foreach (var added in root["added_tokens"].Items())
        {
            if (added["content"].Text() is { Length: 1 } token)
                tokens.Add((token, Id(added["id"])));
        }

        return tokens;
    }

    private static List<(string, int)> ReadVocabulary(JsonField ids) =>
        [.. ids.Fields().Where(field => field.Key.Length == 1).Select(field => (field.Key, Id(field.Value)))];

    private static List<(string, int)> ReadLines(string path)
    {
        using var text = new StringReader(JsonText.ReadText(path));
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
        int unknown = UsualUnknownId;
        foreach (var (key, token) in root["added_tokens_decoder"].Fields())
        {
            if (token["content"].Text() == "[UNK]" && ushort.TryParse(key, out ushort id))
                unknown = id;
        }

        return Numbered(letters, unknown + 1);

        static IEnumerable<string?> Split(string text) => text.Select(letter => $"{letter}");
    }

    private static List<(string, int)> Numbered(IEnumerable<string?> tokens, int first) =>
    [
        .. tokens.Index()
            .Where(token => token.Item is { Length: 1 })
            .Take(char.MaxValue)
            .Select(token => (token.Item!, first + token.Index)),
    ];

    private static int Id(JsonField field) => field.Count() ?? throw field.Unexpected("a token's id");
}

using System.Reflection;
using System.Reflection.Emit;
using System.Runtime.CompilerServices;
using System.Text.RegularExpressions;

namespace Pgf.Tests.Cuda.Layouts;

/// <summary>A C# struct as it lies in memory and as a launch copies it, not as the marshaller would.</summary>
internal static partial class ManagedLayout
{
    public static Layout Of(Type type)
    {
        int bytes = RuntimeHelpers.SizeOf(type.TypeHandle);
        if (type.IsPrimitive || type.IsEnum || type.IsPointer)
            return Layout.Scalar(bytes, isFloat: type == typeof(float));
        var fields = type.GetFields(BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic);
        if (type.IsDefined(typeof(InlineArrayAttribute)) || type.IsDefined(typeof(UnsafeValueTypeAttribute)))
        {
            var element = Of(fields[0].FieldType);
            return element.Repeated(bytes / element.Bytes);
        }

        return new(
            bytes,
            [
                .. from field in fields
                   let offset = OffsetOf(field)
                   from leaf in Of(field.FieldType).Leaves
                   select leaf.Within($".{PlainName().Match(field.Name).Value}", offset),
            ]);
    }

    private static int OffsetOf(FieldInfo field)
    {
        var method = new DynamicMethod("", typeof(nint), [], restrictedSkipVisibility: true);
        var code = method.GetILGenerator();
        var value = code.DeclareLocal(field.DeclaringType!);
        code.Emit(OpCodes.Ldloca, value);
        code.Emit(OpCodes.Ldflda, field);
        code.Emit(OpCodes.Ldloca, value);
        code.Emit(OpCodes.Sub);
        code.Emit(OpCodes.Ret);
        return (int)method.CreateDelegate<Func<nint>>()();
    }

    /// <summary>Without a leading underscore, or the compiler's decoration of a property's field.</summary>
    [GeneratedRegex("[A-Za-z0-9]+")]
    private static partial Regex PlainName();
}

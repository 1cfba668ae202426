using System;
using System.Collections.Generic;
using System.Linq;
using System.Reflection;

namespace Simserver.Checks
{
    static class Api
    {
        static readonly string[] Package =
        {
            "Simserver.Core", "Simserver.Runtime", "Simserver.Editor", "Simserver.Samples.Directing",
            "Simserver.Samples.Driving",
        };

        /// <summary>Prints all that a user's code can name.</summary>
        public static void Print()
        {
            foreach (Type type in Package.SelectMany(name => Assembly.Load(name).GetExportedTypes()).OrderBy(t => t.FullName, StringComparer.Ordinal))
            {
                Console.WriteLine($"{(type.IsAbstract ? "abstract " : "")}{type.FullName} : {type.BaseType.Name}");
                MemberInfo[] members = type.GetMembers(BindingFlags.Public | BindingFlags.Instance | BindingFlags.Static | BindingFlags.DeclaredOnly);
                foreach (string line in members.Select(Describe).Where(line => line != null).OrderBy(line => line, StringComparer.Ordinal))
                    Console.WriteLine($"    {line}");
            }
        }

        /// <summary>Prints each static field that could carry state from one Play to the next.</summary>
        public static void PrintStatics()
        {
            IEnumerable<FieldInfo> fields = Package.SelectMany(name => Assembly.Load(name).GetTypes())
                .SelectMany(type => type.GetFields(BindingFlags.Static | BindingFlags.Public | BindingFlags.NonPublic));
            foreach (FieldInfo field in fields.Where(f => !f.IsLiteral && !f.Name.StartsWith("<") && !f.DeclaringType.Name.StartsWith("<")))
            {
                Type item = field.FieldType.GetElementType() ?? field.FieldType;
                if (!field.IsInitOnly || !(item.IsValueType || item == typeof(string))) Console.WriteLine($"{field.DeclaringType}.{field.Name}");
            }
        }

        static string Describe(MemberInfo member)
        {
            MethodBase body = member as MethodBase ?? (member as PropertyInfo)?.GetMethod;
            string line = Signature(member);
            return line != null && body?.IsAbstract == true ? $"abstract {line}" : line;
        }

        static string Signature(MemberInfo member)
        {
            var field = member as FieldInfo;
            var property = member as PropertyInfo;
            var method = member as MethodBase;
            if (field != null)
                return field.IsSpecialName ? null : field.IsLiteral ? $"{field.Name} = {field.GetRawConstantValue()}" : $"{field.Name}: {Name(field.FieldType)}";
            if (property != null) return $"{property.Name}: {Name(property.PropertyType)} {{ get; {(property.GetSetMethod() != null ? "set; " : "")}}}";
            if (method == null) return $"{member.Name}: event {Name(((EventInfo)member).EventHandlerType)}";
            if (method.IsSpecialName && !method.IsConstructor && !method.Name.StartsWith("op_")) return null;
            IEnumerable<string> parameters = method.GetParameters().Select(p =>
                $"{Name(p.ParameterType)} {p.Name}" + (p.IsOptional ? FormattableString.Invariant($" = {p.DefaultValue ?? "default"}") : ""));
            return $"{method.Name}({string.Join(", ", parameters)})" + (method.IsConstructor ? "" : $": {Name(((MethodInfo)method).ReturnType)}");
        }

        static string Name(Type type) =>
            type.IsGenericType ? $"{type.Name.Split('`')[0]}<{string.Join(", ", type.GenericTypeArguments.Select(Name))}>" : type.Name;
    }
}

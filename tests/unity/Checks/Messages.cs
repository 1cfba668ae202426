using System;
using System.IO;
using System.Linq;
using System.Reflection;
using Simserver.Wire;
using static Simserver.Checks.Check;

namespace Simserver.Checks
{
    static class Messages
    {
        public static PackReader Reader(byte[] bytes) => new PackReader().Reset(new ArraySegment<byte>(bytes));

        /// <summary>For each line of "type result hex": the message read and written again, or "refused".</summary>
        public static void Rewrite(string file)
        {
            foreach (string[] words in File.ReadLines(file).Select(line => line.Split(' ')))
            {
                byte[] bytes = Enumerable.Range(0, words[2].Length / 2).Select(
                    i => Convert.ToByte(words[2].Substring(2 * i, 2), 16)).ToArray();
                try
                {
                    object message = Read(words[0], Reader(bytes));
                    var reply = message as Reply;
                    if (reply != null) reply.Result = Write(Read(words[1], new PackReader().Reset(reply.Result)));
                    Console.WriteLine(string.Concat(Write(message).Select(b => b.ToString("x2"))));
                }
                catch (TargetInvocationException error) when (error.InnerException is ProtocolException)
                {
                    Console.WriteLine("refused");
                }
            }
        }

        static object Read(string type, PackReader reader)
        {
            MethodInfo read = typeof(Codec).GetMethod($"Read{type}");
            return read.Invoke(null, new object[] { reader, null }.Take(read.GetParameters().Length).ToArray());
        }

        static ArraySegment<byte> Write(object message)
        {
            var writer = new PackWriter();
            typeof(Codec).GetMethod(
                "Write", new[] { typeof(PackWriter), message.GetType() }).Invoke(null, new[] { writer, message });
            return writer.Written;
        }

        public static void NewEditsHaveTheSchemasDefaults()
        {
            var keyframe = new KeyframeEdit();
            That(keyframe.BreakRules && keyframe.MoveOthers && keyframe.Speed == null && keyframe.Start == null);
            Equal("default", keyframe.Method);
            Equal(VehicleKind.Car, new VehicleEdit().Type);
        }

        public static void AnUnknownKindIsACar() =>
            Equal(VehicleKind.Car, Codec.ReadVehicleKind(Reader(new byte[] { 0xa1, 0x78 })));

        public static void AFrameThatDoesNotAddUpIsRefused()
        {
            var feed = new FakeStream();
            feed.Spawn(1);
            PackedFrame frame = FakeStream.Frame(0, new Row(1, 0));
            foreach (int count in new[] { 2, -1, int.MaxValue })
            {
                frame.Count = count;
                Has("length", Throws<ProtocolException>(() => feed.HandleEvent(frame)).Message);
            }
            Has(
                "never introduced", Throws<ProtocolException>(() => feed.HandleEvent(FakeStream.Frame(0, new Row(2, 0)))).Message);
        }
    }
}

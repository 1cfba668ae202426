using System;
using System.Linq;
using Simserver.Wire;

namespace Simserver.Checks
{
    sealed class Row
    {
        public readonly uint Handle;
        public readonly float X, Heading, Pitch;

        public Row(uint handle, double x, double heading = 0, double pitch = 0)
        {
            Handle = handle;
            X = (float)x;
            Heading = (float)heading;
            Pitch = (float)pitch;
        }
    }

    /// <summary>
    /// The client from its decoder to its traffic, fed by hand, so that time is the check's to choose.
    /// </summary>
    sealed class FakeStream
    {
        public readonly StateCache StateCache = new StateCache(new Outbox(), 60);
        public readonly Traffic Traffic = new Traffic();

        public static PackedFrame Frame(double time, params Row[] rows) => new PackedFrame
        {
            Time = time,
            Count = rows.Length,
            Handle = Bytes(rows.Select(row => row.Handle).ToArray()),
            X = Bytes(rows.Select(row => row.X).ToArray()),
            Heading = Bytes(rows.Select(row => row.Heading).ToArray()),
            Pitch = Bytes(rows.Select(row => row.Pitch).ToArray()),
            Y = Bytes(new float[rows.Length]),
            Z = Bytes(new float[rows.Length]),
            Speed = Bytes(new float[rows.Length]),
            Acceleration = Bytes(new float[rows.Length]),
            Steering = Bytes(new float[rows.Length]),
            Flags = Bytes(new byte[rows.Length]),
            Signals = Bytes(new byte[0]),
        };

        public void Spawn(params uint[] handles)
        {
            ArraySegment<byte> ones = Bytes(handles.Select(_ => 1f).ToArray());
            var writer = new PackWriter();
            Codec.Write(writer, new Spawned
            {
                Handle = Bytes(handles),
                Name = handles.Select(handle => $"v{handle}").ToArray(),
                Kind = new VehicleKind[handles.Length],
                Length = ones, Width = ones, Height = ones, Color = ones,
            });
            HandleEvent(writer.Written.ToArray());
        }

        public void HandleEvent(PackedFrame frame)
        {
            var writer = new PackWriter();
            Codec.Write(writer, frame);
            HandleEvent(writer.Written.ToArray());
        }

        public void HandleEvent(byte[] message)
        {
            PackReader reader = Messages.Reader(message);
            reader.PeekTag("type");
            StateCache.HandleEvent(reader);
        }

        public void Draw(double elapsed, double rate) => Traffic.Advance(StateCache.Frames, elapsed, rate);

        static ArraySegment<byte> Bytes(Array numbers)
        {
            var bytes = new byte[Buffer.ByteLength(numbers)];
            Buffer.BlockCopy(numbers, 0, bytes, 0, bytes.Length);
            return new ArraySegment<byte>(bytes);
        }
    }
}

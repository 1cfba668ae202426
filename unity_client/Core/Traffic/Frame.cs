using System;
using Simserver.Wire;

namespace Simserver
{
    /// <summary>A frame's columns, in arrays that are used again and so may be longer than it.</summary>
    internal sealed class Frame
    {
        public readonly Rows<SimVehicle> Vehicles = new Rows<SimVehicle>();
        public readonly Rows<SimPerson> Persons = new Rows<SimPerson>();
        public double Time;
        public int SignalCount;
        public byte[] Signals;

        /// <summary>Of the vehicles.</summary>
        public float[] Pitch, Acceleration, Steering;
        public byte[] Flags;

        /// <summary>Of the people.</summary>
        public float[] GaitPhase, Stride;

        public void Clear(double time)
        {
            Time = time;
            Vehicles.Count = Persons.Count = SignalCount = 0;
        }

        public void Fill(PackedFrame source)
        {
            Clear(source.Time);
            SignalCount = source.Signals.Count;
            Copy(source.Signals, ref Signals, SignalCount, 1);
            int count = source.Count;
            Vehicles.Fill(count, source.Handle, source.X, source.Y, source.Z, source.Heading, source.Speed);
            Copy(source.Pitch, ref Pitch, count, 4);
            Copy(source.Acceleration, ref Acceleration, count, 4);
            Copy(source.Steering, ref Steering, count, 4);
            Copy(source.Flags, ref Flags, count, 1);

            PackedPersons people = source.Persons;
            if (people == null) return;
            Persons.Fill(people.Count, people.Handle, people.X, people.Y, people.Z, people.Heading, people.Speed);
            Copy(people.GaitPhase, ref GaitPhase, people.Count, 4);
            Copy(people.Stride, ref Stride, people.Count, 4);
        }

        public static void Copy<T>(ArraySegment<byte> source, ref T[] column, int rows, int itemSize) where T : struct
        {
            if (source.Count != (long)rows * itemSize) throw new ProtocolException("columns differ in length");
            if (column == null || column.Length < rows) column = new T[rows + rows / 4 + 16];
            Buffer.BlockCopy(source.Array, source.Offset, column, 0, source.Count);
        }
    }

    /// <summary>The columns that vehicles and people both have.</summary>
    internal sealed class Rows<T>
    {
        public int Count;
        public uint[] Handle;
        public float[] X, Y, Z, Heading, Speed;
        public Entry<T>[] Entry = Array.Empty<Entry<T>>();

        /// <summary>Each one's row in the frame before, or -1.</summary>
        public int[] RowBefore = Array.Empty<int>();

        public void Fill(
            int count, ArraySegment<byte> handle, ArraySegment<byte> x, ArraySegment<byte> y, ArraySegment<byte> z,
            ArraySegment<byte> heading, ArraySegment<byte> speed)
        {
            Count = count;
            Frame.Copy(handle, ref Handle, count, 4);
            Frame.Copy(x, ref X, count, 4);
            Frame.Copy(y, ref Y, count, 4);
            Frame.Copy(z, ref Z, count, 4);
            Frame.Copy(heading, ref Heading, count, 4);
            Frame.Copy(speed, ref Speed, count, 4);
            if (Entry.Length >= count) return;
            Entry = new Entry<T>[Handle.Length];
            RowBefore = new int[Handle.Length];
        }
    }
}

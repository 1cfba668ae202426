using System;
using System.Collections.Generic;
using Simserver.Wire;

namespace Simserver
{
    /// <summary>A vehicle or a person, with what the two threads note about it.</summary>
    internal sealed class Entry<T>
    {
        public string Name;
        public T Body;

        /// <summary>The host thread's: the last pass that placed it, and whether Traffic lists it.</summary>
        public int PlacedIn;
        public bool IsListed;

        /// <summary>The reading thread's: the last frame that had it, and where.</summary>
        public int LastFrame, LastRow;
    }

    /// <summary>The vehicle or person that each handle stands for. It belongs to the reading thread.</summary>
    internal sealed class Roster<T, TKind>
    {
        readonly Dictionary<uint, Entry<T>> entries = new Dictionary<uint, Entry<T>>();
        readonly Func<string, TKind, Float3, uint, T> make;
        uint[] handles, colors;
        float[] lengths, widths, heights;
        int frameNumber = 1;

        /// <summary><paramref name="make"/> takes a name, a kind, a size and a colour.</summary>
        public Roster(Func<string, TKind, Float3, uint, T> make)
        {
            this.make = make;
        }

        public void Clear() => entries.Clear();

        public void Add(
            string[] names, TKind[] kinds, ArraySegment<byte> handle, ArraySegment<byte> color,
            ArraySegment<byte> length, ArraySegment<byte> width, ArraySegment<byte> height)
        {
            int count = names.Length;
            if (kinds.Length != count) throw new ProtocolException("columns differ in length");
            Frame.Copy(handle, ref handles, count, 4);
            Frame.Copy(color, ref colors, count, 4);
            Frame.Copy(length, ref lengths, count, 4);
            Frame.Copy(width, ref widths, count, 4);
            Frame.Copy(height, ref heights, count, 4);
            for (int i = 0; i < count; i++)
            {
                var size = new Float3(widths[i], heights[i], lengths[i]);
                entries[handles[i]] =
                    new Entry<T> { Name = names[i], Body = make(names[i], kinds[i], size, colors[i]) };
            }
        }

        public void Remove(ArraySegment<byte> gone)
        {
            for (int at = 0; at < gone.Count; at += 4)
                entries.Remove(BitConverter.ToUInt32(gone.Array, gone.Offset + at));
        }

        /// <summary>Finds each row's entry, and its row in the frame that was identified last.</summary>
        public void Identify(Rows<T> rows)
        {
            for (int row = 0; row < rows.Count; row++)
            {
                Entry<T> entry;
                if (!entries.TryGetValue(rows.Handle[row], out entry))
                    throw new ProtocolException("a frame has a vehicle or person that was never introduced");
                if (rows.Entry[row] != entry) rows.Entry[row] = entry; // a store costs a write barrier
                rows.RowBefore[row] = entry.LastFrame == frameNumber ? entry.LastRow : -1;
                entry.LastFrame = frameNumber + 1;
                entry.LastRow = row;
            }
            frameNumber++;
        }
    }
}

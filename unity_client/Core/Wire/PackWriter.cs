using System;
using System.Text;

namespace Simserver.Wire
{
    /// <summary>Writes msgpack in the form of the golden messages: float64, and the shortest of all else.</summary>
    internal sealed class PackWriter
    {
        byte[] bytes = new byte[256];
        int length;

        public ArraySegment<byte> Written => new ArraySegment<byte>(bytes, 0, length);

        public void Clear() => length = 0;

        public void Nil() => Put(0xc0, 0, 0);

        public void Boolean(bool value) => Put(value ? 0xc3 : 0xc2, 0, 0);

        public void Boolean(bool? value)
        {
            if (value == null) Nil();
            else Boolean(value.Value);
        }

        public void Integer(long value)
        {
            if (value >= -32 && value <= 0x7f) Put((int)value, 0, 0);
            else if (value > uint.MaxValue) Put(0xcf, value, 8);
            else if (value > 0) Sized(0xcc, value);
            else if (value >= sbyte.MinValue) Put(0xd0, value, 1);
            else if (value >= short.MinValue) Put(0xd1, value, 2);
            else if (value >= int.MinValue) Put(0xd2, value, 4);
            else Put(0xd3, value, 8);
        }

        public void Integer(long? value)
        {
            if (value == null) Nil();
            else Integer(value.Value);
        }

        public void Double(double? value)
        {
            if (value == null) Nil();
            else Put(0xcb, BitConverter.DoubleToInt64Bits(value.Value), 8);
        }

        public void String(string value)
        {
            if (value == null)
            {
                Nil();
                return;
            }
            int size = Encoding.UTF8.GetByteCount(value);
            if (size < 32) Put(0xa0 | size, 0, 0);
            else Sized(0xd9, size);
            int at = Extend(size);
            Encoding.UTF8.GetBytes(value, 0, value.Length, bytes, at);
        }

        public PackWriter Key(string name)
        {
            String(name);
            return this;
        }

        public void Map(int count) => Count(0x80, 0xde, count);

        public void Array<T>(T[] items, Action<PackWriter, T> write)
        {
            if (items == null)
            {
                Nil();
                return;
            }
            Count(0x90, 0xdc, items.Length);
            foreach (T item in items) write(this, item);
        }

        public void Binary(ArraySegment<byte> data)
        {
            Sized(0xc4, data.Count);
            Raw(data);
        }

        public void Column(Array numbers)
        {
            int size = Buffer.ByteLength(numbers);
            Sized(0xc4, size);
            int at = Extend(size);
            Buffer.BlockCopy(numbers, 0, bytes, at, size);
        }

        public void Raw(ArraySegment<byte> data)
        {
            int at = Extend(data.Count);
            Buffer.BlockCopy(data.Array, data.Offset, bytes, at, data.Count);
        }

        void Count(int shortCode, int longCode, int count)
        {
            if (count < 16) Put(shortCode | count, 0, 0);
            else if (count <= ushort.MaxValue) Put(longCode, count, 2);
            else Put(longCode + 1, count, 4);
        }

        /// <summary>One of three consecutive codes, which are followed by 1, 2 and 4 bytes.</summary>
        void Sized(int firstCode, long value)
        {
            int step = value <= byte.MaxValue ? 0 : value <= ushort.MaxValue ? 1 : 2;
            Put(firstCode + step, value, 1 << step);
        }

        void Put(int code, long value, int size)
        {
            int at = Extend(1 + size);
            bytes[at] = (byte)code;
            for (int i = size; i > 0; i--, value >>= 8) bytes[at + i] = (byte)value;
        }

        int Extend(int count)
        {
            if (length + count > bytes.Length) System.Array.Resize(ref bytes, 2 * (length + count));
            length += count;
            return length - count;
        }
    }
}

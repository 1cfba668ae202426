using System;
using System.IO;
using System.Text;

namespace Simserver.Wire
{
    /// <summary>A ZeroMQ DEALER: ZMTP 3.0 with the NULL mechanism.</summary>
    internal sealed class ZmtpDealer : ITransport
    {
        public const int LargestMessage = 512 << 20;

        const byte More = 1, Long = 2, Command = 4;
        const int GreetingSize = 64, VersionAt = 10, MechanismAt = 12, MechanismSize = 20;
        const string Ping = "\u0004PING", Ready = "\u0005READY";

        readonly TcpPipe pipe = new TcpPipe();
        readonly object sending = new object();
        readonly string host;
        readonly int port;
        byte[] incoming = new byte[1 << 16], outgoing = new byte[1 << 10];

        public ZmtpDealer(string host, int port)
        {
            this.host = host;
            this.port = port;
        }

        public void Open(double timeoutSeconds)
        {
            pipe.Connect(host, port, timeoutSeconds);
            Handshake(timeoutSeconds);
            byte[] ready = Encoding.ASCII.GetBytes(Ready + "\u000bSocket-Type\0\0\0\u0006DEALER");
            SendFrame(Command, new ArraySegment<byte>(ready));
            byte flags;
            int size = ReadFrame(timeoutSeconds, out flags);
            if ((flags & Command) == 0 || !StartsWith(Ready, size))
                throw new ProtocolException("it refused the ZeroMQ handshake");
        }

        void Handshake(double timeoutSeconds)
        {
            var greeting = new byte[GreetingSize];
            greeting[0] = 0xff;
            greeting[VersionAt - 1] = 0x7f;
            greeting[VersionAt] = 3;
            Encoding.ASCII.GetBytes("NULL").CopyTo(greeting, MechanismAt);
            pipe.Write(greeting, GreetingSize);

            pipe.Read(greeting, 0, VersionAt + 1, timeoutSeconds);
            if (greeting[0] != 0xff || greeting[VersionAt] < 3)
                throw new ProtocolException("it does not speak ZeroMQ. Is another program on that port?");
            pipe.Read(greeting, VersionAt + 1, GreetingSize - VersionAt - 1, timeoutSeconds);
            if (Encoding.ASCII.GetString(greeting, MechanismAt, MechanismSize).TrimEnd('\0') != "NULL")
                throw new ProtocolException("it is encrypted. Start it without --curve, and use an SSH tunnel");
        }

        public void Send(ArraySegment<byte> message) => SendFrame(0, message);

        public ArraySegment<byte> Receive(double timeoutSeconds)
        {
            double deadline = TcpPipe.Now + timeoutSeconds;
            while (true)
            {
                byte flags;
                int size = ReadFrame(timeoutSeconds, out flags);
                if ((flags & More) != 0) throw new ProtocolException("a message has several parts");
                if ((flags & Command) == 0) return new ArraySegment<byte>(incoming, 0, size);
                if (size >= Ping.Length + 2 && StartsWith(Ping, size)) Pong(size);
                // ZeroMQ's own thread goes on pinging when the program behind it hangs.
                if (TcpPipe.Now > deadline) throw new IOException("the server fell silent");
            }
        }

        /// <summary>The ping itself, less its two bytes of time to live, with one letter changed.</summary>
        void Pong(int size)
        {
            incoming[2] = (byte)'O';
            Buffer.BlockCopy(incoming, Ping.Length + 2, incoming, Ping.Length, size - Ping.Length - 2);
            SendFrame(Command, new ArraySegment<byte>(incoming, 0, size - 2));
        }

        void SendFrame(byte flags, ArraySegment<byte> body)
        {
            int header = body.Count > byte.MaxValue ? 9 : 2;
            lock (sending)
            {
                if (outgoing.Length < header + body.Count) outgoing = new byte[header + body.Count];
                outgoing[0] = (byte)(header == 2 ? flags : flags | Long);
                for (int i = header - 1, size = body.Count; i > 0; i--, size >>= 8) outgoing[i] = (byte)size;
                Buffer.BlockCopy(body.Array, body.Offset, outgoing, header, body.Count);
                pipe.Write(outgoing, header + body.Count);
            }
        }

        int ReadFrame(double timeoutSeconds, out byte flags)
        {
            pipe.Read(incoming, 0, 2, timeoutSeconds);
            flags = incoming[0];
            ulong size = incoming[1];
            if ((flags & Long) != 0)
            {
                pipe.Read(incoming, 0, 7, timeoutSeconds);
                for (int i = 0; i < 7; i++) size = size << 8 | incoming[i];
            }
            if (size > LargestMessage)
                throw new ProtocolException($"a message of {size} bytes is beyond the limit of {LargestMessage}");
            // The buffer grows with what arrives, not with what the header claims.
            for (int have = 0, count; have < (int)size; have += count)
            {
                if (have == incoming.Length) Array.Resize(ref incoming, 2 * have);
                count = Math.Min((int)size, incoming.Length) - have;
                pipe.Read(incoming, have, count, timeoutSeconds);
            }
            return (int)size;
        }

        bool StartsWith(string prefix, int size)
        {
            for (int i = 0; i < prefix.Length; i++)
            {
                if (i >= size || incoming[i] != prefix[i]) return false;
            }
            return true;
        }

        public void Interrupt() => pipe.Interrupt();

        public void Dispose() => pipe.Dispose();
    }
}

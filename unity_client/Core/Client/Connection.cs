using System;
using System.IO;
using System.Net.Sockets;
using System.Threading;
using Simserver.Wire;

namespace Simserver
{
    /// <summary>Keeps a connection up: one thread connects and reads, and a second writes.</summary>
    internal sealed class Connection
    {
        const double HandshakeSeconds = 5;
        const int MissedHeartbeats = 5;
        const int RetryMilliseconds = 200, RefusedRetryMilliseconds = 2000;

        readonly object gate = new object();
        readonly PackReader reader = new PackReader();
        readonly Reply lastReply = new Reply();
        readonly Func<ITransport> createTransport;
        readonly Outbox outbox;
        readonly StateCache stateCache;
        readonly Hello hello;
        readonly string endpoint;
        readonly double patienceSeconds;
        ITransport current;
        string lastServer;
        volatile ConnectionState state;
        volatile string problem;

        public Connection(
            string endpoint, ClientOptions options, Func<ITransport> createTransport, Outbox outbox, StateCache stateCache)
        {
            this.endpoint = endpoint;
            this.createTransport = createTransport;
            this.outbox = outbox;
            this.stateCache = stateCache;
            patienceSeconds = options.Patience < TimeSpan.Zero
                ? double.PositiveInfinity
                : options.Patience.TotalSeconds;
            hello = new Hello
            {
                Id = Outbox.HelloId,
                Protocol = new[] { Codec.Major, Codec.Minor },
                Client = Guid.NewGuid().ToString("N"),
                Name = options.Name ?? "",
                Token = string.IsNullOrEmpty(options.Token) ? null : options.Token,
            };
            new Thread(Run) { IsBackground = true, Name = "simserver read" }.Start();
        }

        public ConnectionState State => state;

        public string Problem => problem;

        public void Close()
        {
            lock (gate)
            {
                Report(ConnectionState.Closed, null);
                current?.Interrupt();
                Monitor.Pulse(gate);
            }
            outbox.Close();
        }

        void Run()
        {
            while (state != ConnectionState.Closed)
            {
                try
                {
                    using (ITransport transport = createTransport()) RunConnection(transport);
                }
                catch (Exception error) when (IsConnectionLoss(error))
                {
                    string why = error.Message.TrimEnd('.');
                    Report(ConnectionState.Connecting,
                        $"No connection to {endpoint}: {why}. Start it with: simserver serve");
                    outbox.Expire(patienceSeconds, problem);
                }
                catch (Exception error) when (!(error is ThreadAbortException))
                {
                    // Sending the same requests again would only bring the same answer.
                    var reason = new SimException(
                        (error as SimException)?.Code ?? SimException.Unreadable,
                        $"Cannot use the server at {endpoint}: {error.Message}");
                    Report(ConnectionState.Refused, reason.Message);
                    outbox.Refuse(reason);
                }
                lock (gate)
                {
                    if (state != ConnectionState.Closed)
                        Monitor.Wait(
                            gate, state == ConnectionState.Refused ? RefusedRetryMilliseconds : RetryMilliseconds);
                }
            }
        }

        void RunConnection(ITransport transport)
        {
            lock (gate)
            {
                if (state == ConnectionState.Closed) return;
                current = transport;
            }
            transport.Open(HandshakeSeconds);
            double asked = TcpPipe.Now;
            Welcome welcome = Handshake(transport);
            outbox.Connected(welcome, lastServer != null && lastServer != welcome.Server);
            lastServer = welcome.Server;
            var writing = new Thread(() => Write(transport)) { IsBackground = true, Name = "simserver write" };
            try
            {
                stateCache.Begin(welcome, TcpPipe.Now - asked);
                writing.Start();
                Report(ConnectionState.Connected, null);
                while (true) Dispatch(transport.Receive(MissedHeartbeats * welcome.Heartbeat));
            }
            finally
            {
                outbox.Disconnected();
                transport.Interrupt();
                if (writing.IsAlive) writing.Join();
            }
        }

        Welcome Handshake(ITransport transport)
        {
            var writer = new PackWriter();
            Codec.Write(writer, hello);
            transport.Send(writer.Written);
            do
            {
                reader.Reset(transport.Receive(HandshakeSeconds)).PeekTag("type");
            }
            while (!reader.Is("reply") && !reader.Is("error"));

            if (reader.Is("error"))
            {
                Error error = Codec.ReadError(reader);
                if (error.Code == "busy") throw new IOException(error.Message);
                throw new SimException(error.Code, error.Message);
            }
            ArraySegment<byte> result = Codec.ReadReply(reader).Result;
            CheckVersion(reader.Reset(result));
            return Codec.ReadWelcome(reader.Reset(result));
        }

        /// <summary>Looks at nothing else, since another major version may have changed all the rest.</summary>
        static void CheckVersion(PackReader welcome)
        {
            for (int n = welcome.Map(); n > 0; n--)
            {
                welcome.Word();
                if (!welcome.Is("protocol"))
                {
                    welcome.Skip();
                    continue;
                }
                int major = welcome.Array(1, r => r.Int32())[0];
                if (major == Codec.Major) return;
                throw new SimException(
                    "wrong_version",
                    $"it speaks protocol {major} and this package {Codec.Major}. Update the older one.");
            }
        }

        void Dispatch(ArraySegment<byte> message)
        {
            reader.Reset(message).PeekTag("type");
            if (reader.Is("reply")) Answer(Codec.ReadReply(reader, lastReply));
            else if (reader.Is("error")) Answer(Codec.ReadError(reader));
            else stateCache.HandleEvent(reader);
        }

        void Answer(Reply reply)
        {
            stateCache.Answered(reply.Id);
            Call call = outbox.Take(reply.Id);
            try
            {
                call?.Complete(reader.Reset(reply.Result));
            }
            catch (Exception error)
            {
                call.Fail(
                    new SimException(SimException.Unreadable, $"The server's answer is unreadable: {error.Message}"));
                throw;
            }
        }

        void Answer(Error error)
        {
            if (error.Code == "no_handshake") throw new IOException("the server has forgotten this client");
            stateCache.Answered(error.Id);
            Call call = outbox.Take(error.Id);
            if (call == null) return;
            if (call.IsInternal) stateCache.Problem = $"Cannot catch up with the server: {error.Message}";
            else if (error.Code == "cancelled") call.Cancel();
            else call.Fail(new SimException(error.Code, error.Message));
        }

        void Write(ITransport transport)
        {
            try
            {
                for (ArraySegment<byte> message; outbox.Next(out message);) transport.Send(message);
            }
            catch (Exception error) when (IsConnectionLoss(error))
            {
                transport.Interrupt(); // The reading thread reports it, and reconnects.
            }
        }

        void Report(ConnectionState newState, string newProblem)
        {
            lock (gate)
            {
                if (state == ConnectionState.Closed) return;
                problem = newProblem;
                state = newState;
            }
        }

        static bool IsConnectionLoss(Exception error) =>
            error is IOException || error is SocketException || error is ObjectDisposedException;
    }
}

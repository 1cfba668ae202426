using System;
using System.Collections.Generic;
using Simserver.Wire;

namespace Simserver
{
    /// <summary>
    /// A connection to a simserver. It connects and reconnects by itself, and only Step blocks. Any thread may
    /// make requests; <see cref="Update"/>, <see cref="Traffic"/> and the events belong to one thread.
    /// </summary>
    public sealed partial class SimClient : IDisposable
    {
        readonly Outbox outbox = new Outbox();
        readonly StateCache stateCache;
        readonly Connection connection;
        ConnectionState toldState;
        string toldProblem;
        Roads toldRoads;
        IReadOnlyList<EditEntry> toldEdits = Array.Empty<EditEntry>();

        /// <exception cref="ArgumentException">The endpoint is not tcp://HOST:PORT, or Fps is out of range.</exception>
        public SimClient(string endpoint = "tcp://127.0.0.1:5570", ClientOptions options = null)
            : this(endpoint, options ?? new ClientOptions(), Dialler(endpoint))
        {
        }

        internal SimClient(string endpoint, ClientOptions options, Func<ITransport> createTransport)
        {
            if (options.Fps != 0 && !(options.Fps >= 0.01 && options.Fps <= 1000))
                throw new ArgumentException("Fps must be 0, or from 0.01 to 1000.");
            stateCache = new StateCache(outbox, options.Fps, options.PlayOnConnect);
            connection = new Connection(endpoint, options, createTransport, outbox, stateCache);
        }

        /// <summary>Raised by Update when State or Problem has changed.</summary>
        public event Action StateChanged;

        /// <summary>Raised by Update when Roads has changed.</summary>
        public event Action RoadsChanged;

        /// <summary>Raised by Update when any client has changed the edits.</summary>
        public event Action EditsChanged;

        public ConnectionState State => connection.State;

        /// <summary>What is wrong, as a sentence for the user, or null.</summary>
        public string Problem => connection.Problem ?? stateCache.Problem;

        /// <summary>Null until first connected.</summary>
        public SceneInfo Info => stateCache.Info;

        /// <summary>Null until first connected. Each scenario has its own.</summary>
        public Coordinates Coordinates => stateCache.Coordinates;

        /// <summary>Null until first connected. Its time is that of its last change: see Traffic.Time.</summary>
        public Status Status => stateCache.Status;

        /// <summary>Null while they are fetched and built, which follows every connection and load.</summary>
        public Roads Roads => stateCache.Roads;

        /// <summary>The edits in force, with their verdicts.</summary>
        public IReadOnlyList<EditEntry> Edits => stateCache.Edits;

        /// <summary>Of this client's long request, or null if none is under way.</summary>
        public RequestProgress Progress => stateCache.Progress;

        /// <summary>The vehicles and lights as of the last Update.</summary>
        public Traffic Traffic { get; } = new Traffic();

        /// <summary>
        /// Call once a drawn frame: moves the traffic on, lets more frames come and raises the events.
        /// </summary>
        /// <param name="elapsedSeconds">Wall-clock time since the last call.</param>
        public void Update(double elapsedSeconds)
        {
            int taken = stateCache.Frames.TakeCredit();
            if (taken > 0) outbox.Grant(taken);
            Status status = Status;
            bool playing = status != null && status.Playing && State == ConnectionState.Connected;
            Traffic.Advance(stateCache.Frames, elapsedSeconds > 0 ? elapsedSeconds : 0, playing ? status.Rate : 0);
            RaiseDrivingEvents();

            if (toldState != State || toldProblem != Problem)
            {
                toldState = State;
                toldProblem = Problem;
                StateChanged?.Invoke();
            }
            if (toldRoads != Roads)
            {
                toldRoads = Roads;
                RoadsChanged?.Invoke();
            }
            if (toldEdits != Edits)
            {
                toldEdits = Edits;
                EditsChanged?.Invoke();
            }
        }

        /// <summary>Returns at once. Unanswered and later requests are cancelled, and the threads end.</summary>
        public void Dispose() => connection.Close();

        static Func<ITransport> Dialler(string endpoint)
        {
            Uri uri;
            if (!Uri.TryCreate(endpoint?.Trim(), UriKind.Absolute, out uri) || uri.Scheme != "tcp" || uri.Port <= 0)
                throw new ArgumentException($"The endpoint '{endpoint}' should look like tcp://127.0.0.1:5570.");
            return () => new ZmtpDealer(uri.DnsSafeHost, uri.Port);
        }
    }
}

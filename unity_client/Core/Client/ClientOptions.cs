using System;

namespace Simserver
{
    /// <summary>Read once, when a <see cref="SimClient"/> is made.</summary>
    public sealed class ClientOptions
    {
        /// <summary>The server's token, if it has one.</summary>
        public string Token { get; set; }

        /// <summary>Shown to other clients.</summary>
        public string Name { get; set; } = "dotnet";

        /// <summary>The most frames a second to stream. With 0, frames come only from steps and seeks.</summary>
        public double Fps { get; set; } = 60;

        /// <summary>
        /// How long a request waits while there is no connection; Timeout.InfiniteTimeSpan is for ever.
        /// A server that is alive may take any time to answer.
        /// </summary>
        public TimeSpan Patience { get; set; } = TimeSpan.FromSeconds(30);

        /// <summary>Starts a paused server playing on the first connection, ahead of every request.</summary>
        internal bool PlayOnConnect { get; set; }
    }

    /// <summary>In every state but Closed, a client that is not connected keeps trying.</summary>
    public enum ConnectionState
    {
        Connecting,
        Connected,

        /// <summary>Something answered, but it is no use: a wrong token, version or program.</summary>
        Refused,
        Closed,
    }
}

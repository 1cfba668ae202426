using System;
using System.Threading;
using UnityEngine;

namespace Simserver
{
    /// <summary>
    /// Connects to a simserver and shows its roads, lights and traffic. The scene's origin is at this object,
    /// which may be moved, turned and scaled. All that it makes goes when it is disabled.
    /// </summary>
    [AddComponentMenu("Simserver/Traffic View"), DisallowMultipleComponent, DefaultExecutionOrder(-100)]
    public sealed class TrafficView : MonoBehaviour
    {
        [Header("Server (read when enabled)")]
        public string endpoint = "tcp://127.0.0.1:5570";

        [Tooltip("Leave it empty to use the SIMSERVER_TOKEN environment variable, and keep it out of the scene.")]
        public string token = "";

        [Tooltip("The most frames a second to stream. With 0, frames come only from steps and seeks.")]
        public float fps = 60;

        [Tooltip("The server starts paused.")]
        public bool playOnConnect = true;

        [Tooltip("Each Unity frame waits for one step of Time.deltaTime, as Recorder needs. Nothing is streamed.")]
        public bool lockStep;

        [Header("Look (read when enabled)")]
        public bool drawRoads = true;

        [Tooltip("A kind with no prefab gets a default model. One with several gets a mix.")]
        public VehiclePrefab[] prefabs = new VehiclePrefab[0];

        [Tooltip("Likewise, for people. A kind with no prefab gets a default figure.")]
        public PersonPrefab[] personPrefabs = new PersonPrefab[0];

        [Tooltip("Gives vehicles and people a kinematic box, and the roads a mesh collider.")]
        public bool colliders;

        [Tooltip("Copied and tinted for vehicles and roads. Optional in the editor; a build needs it.")]
        public Material litMaterial;

        [Tooltip("Likewise, for lamps.")]
        public Material unlitMaterial;

        [Tooltip("Optional, and used as it is. Texture coordinates are metres east and north.")]
        public Material roadMaterial;

        [Tooltip("Optional, and used as it is.")]
        public Material markingMaterial;

        /// <summary>Seconds for which a frame waits in lock-step: for an answer, and at first for a server.</summary>
        internal const double StepTimeout = 10, ConnectTimeout = 3;

        // Nothing here is static, so every Play starts afresh whether or not the domain is reloaded.
        AssetFactory assets;
        RoadView roads;
        VehiclePool vehiclePool;
        PersonPool personPool;
        bool hasConnected, isFirstFrame;
        string lastRefusal;

        /// <summary>Raised with the frame's seconds just before the poses of driven vehicles are sent.</summary>
        internal event Action<float> Posing;

        internal bool IsLockStep { get; private set; }

        /// <summary>Null while disabled, and a new one each time this is enabled.</summary>
        public SimClient Client { get; private set; }

        /// <summary>Null if that vehicle is not on the road. The object is pooled, so do not keep it.</summary>
        public VehicleRig Find(string vehicle) => vehiclePool?.Find(Client.Traffic.Find(vehicle));

        /// <summary>Null if that person is not on foot. The object is pooled too.</summary>
        public PersonRig FindPerson(string person) => personPool?.Find(Client.Traffic.FindPerson(person));

        /// <summary>From a network position, such as a keyframe's.</summary>
        /// <exception cref="InvalidOperationException">It has not connected yet.</exception>
        public Vector3 ToWorld(params double[] position) =>
            transform.TransformPoint(Origin().ToEngine(position).ToVector3());

        /// <summary>To a network position, as edits take it.</summary>
        /// <exception cref="InvalidOperationException">It has not connected yet.</exception>
        public double[] ToNetwork(Vector3 world) =>
            Origin().ToNetwork(transform.InverseTransformPoint(world).ToFloat3());

        /// <summary>Shows the frame of a step or seek now, rather than at the next Update.</summary>
        public void Refresh() => Draw(0);

        /// <summary>
        /// A default model as one mesh, to be scaled by a vehicle's Size. Null while disabled; destroyed on disabling.
        /// </summary>
        public Mesh Silhouette(VehicleKind kind) => vehiclePool?.Defaults.Silhouette(kind);

        /// <summary>Likewise, a standing figure to be scaled by a person's Size.</summary>
        public Mesh PersonSilhouette() => personPool?.Silhouette;

        /// <summary>
        /// Switches the object of a vehicle, or else of a person, and gives it. Null if neither is there.
        /// </summary>
        internal Component SwitchBody(string name, bool active, bool solid)
        {
            if (Client == null) return null;
            SimPerson person = Client.Traffic.FindPerson(SimPerson.WithoutPrefix(name));
            return vehiclePool.Switch(Client.Traffic.Find(name), active, solid)
                ?? (Component)personPool.Switch(person, active, solid);
        }

        void OnEnable()
        {
            string secret = string.IsNullOrEmpty(token) ? Environment.GetEnvironmentVariable("SIMSERVER_TOKEN") : token;
            IsLockStep = lockStep;
            var options = new ClientOptions { Name = "unity", Token = secret, Fps = lockStep ? 0 : fps };
            options.PlayOnConnect = playOnConnect && options.Fps > 0;
            try
            {
                Client = new SimClient(endpoint, options);
            }
            catch (ArgumentException error)
            {
                Debug.LogError($"Simserver: {error.Message}", this);
                return;
            }
            hasConnected = false;
            isFirstFrame = true;
            assets = new AssetFactory(this);
            roads = new RoadView(assets, roadMaterial, markingMaterial, colliders);
            vehiclePool = new VehiclePool(assets, prefabs ?? new VehiclePrefab[0], colliders);
            personPool = new PersonPool(assets, personPrefabs ?? new PersonPrefab[0], colliders);
            Client.Traffic.Entered += vehiclePool.Add;
            Client.Traffic.Left += vehiclePool.Remove;
            Client.Traffic.PersonEntered += personPool.Add;
            Client.Traffic.PersonLeft += personPool.Remove;
            Client.StateChanged += OnStateChanged;
            if (drawRoads) Client.RoadsChanged += () => roads.Build(Client?.Roads);
        }

        void Update()
        {
            if (IsLockStep && isFirstFrame && Client != null)
                SpinWait.SpinUntil(() => Client.Roads != null, TimeSpan.FromSeconds(ConnectTimeout));
            Draw(Time.unscaledDeltaTime);
        }

        /// <summary>By now the user's scripts have moved their cars. Their cameras come after this.</summary>
        void LateUpdate()
        {
            if (Client == null) return;
            // A recording starts with the present frame, unless a driver has moved on from it.
            bool steps = IsLockStep && Time.deltaTime > 0 && (!isFirstFrame || Client.HasDrivers);
            isFirstFrame = false;
            try
            {
                Posing?.Invoke(Time.deltaTime);
                if (!IsLockStep) Client.SendPoses();
                else if (steps && Client.Step(Time.deltaTime, StepTimeout)) Draw(0);
            }
            catch (SimException error)
            {
                if (error.Message != lastRefusal) Debug.LogError($"Simserver: {error.Message}", this);
                lastRefusal = error.Message;
            }
        }

        void OnDisable()
        {
            if (Client == null) return;
            Client.Dispose();
            roads.Build(null);
            assets.Dispose();
            Client = null;
            vehiclePool = null;
            personPool = null;
        }

        void Draw(double elapsed)
        {
            Client?.Update(elapsed);
            if (Client == null) return; // A handler may have disabled this.
            vehiclePool.Draw(Client.Traffic.Time);
            personPool.Draw(Client.Traffic.Time);
            roads.Draw(Client.Traffic);
        }

        void OnStateChanged()
        {
            if (Client == null) return;
            string problem = Client.Problem;
            if (problem != null && Client.State == ConnectionState.Connecting)
                Debug.LogWarning($"Simserver: {problem}", this);
            else if (problem != null) Debug.LogError($"Simserver: {problem}", this);
            if (hasConnected || Client.State != ConnectionState.Connected) return;
            hasConnected = true;
            foreach (string warning in Client.Info.Warnings) Debug.LogWarning($"Simserver: {warning}", this);
        }

        Coordinates Origin() =>
            Client?.Coordinates
                ?? throw new InvalidOperationException("The scene's origin is not known until the server answers.");
    }

    [Serializable]
    public sealed class VehiclePrefab
    {
        public VehicleKind kind;

        [Tooltip("Faces +z, with its pivot on the road under the centre of the body. A Vehicle Rig on it is optional.")]
        public GameObject prefab;
    }

    [Serializable]
    public sealed class PersonPrefab
    {
        public PersonKind kind;

        [Tooltip("Faces +z, with its pivot on the ground between the feet. A Person Rig on it is optional.")]
        public GameObject prefab;
    }

    public static class Float3Extensions
    {
        public static Vector3 ToVector3(this Float3 v) => new Vector3(v.X, v.Y, v.Z);

        public static Float3 ToFloat3(this Vector3 v) => new Float3(v.x, v.y, v.z);
    }
}

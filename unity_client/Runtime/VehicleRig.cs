using System;
using UnityEngine;

namespace Simserver
{
    /// <summary>Put it on a prefab's root, and name the parts that should move or light up. Each is optional.</summary>
    [AddComponentMenu("Simserver/Vehicle Rig"), DisallowMultipleComponent]
    public sealed class VehicleRig : MonoBehaviour
    {
        [Tooltip("The model's width, height and length in metres. If given, it is scaled to each vehicle's size.")]
        public Vector3 size;

        [Tooltip("Pivots at the hubs.")]
        public Transform[] steeredWheels = new Transform[0];

        public Transform[] fixedWheels = new Transform[0];

        [Tooltip("Metres.")]
        public float wheelRadius = 0.33f;

        [Tooltip("Active while lit.")]
        public GameObject[] brakeLights = new GameObject[0];

        public GameObject[] leftIndicators = new GameObject[0];

        public GameObject[] rightIndicators = new GameObject[0];

        public GameObject[] reversingLights = new GameObject[0];

        public GameObject[] headlights = new GameObject[0];

        [Tooltip("They flash.")]
        public GameObject[] beacons = new GameObject[0];

        [Tooltip("Tinted with the vehicle's colour, where the scenario gives one.")]
        public Renderer[] paint = new Renderer[0];

        const VehicleFlags Indicators = VehicleFlags.IndicatingLeft | VehicleFlags.IndicatingRight;
        const double MaxRollSeconds = 1; // s; a longer step is a seek
        const double BeaconPace = 2.5 / 1.5; // flashes for each of an indicator

        struct Wheel
        {
            public Transform Transform;

            /// <summary>
            /// From the vehicle's axes to those of the wheel's parent, and the wheel at rest in the former.
            /// </summary>
            public Quaternion ToParent, Rest;
            public bool Steers;
        }

        Transform body;
        Wheel[] wheels;
        Vector3 ownScale;
        Float3 lastPosition;
        float roll, shownSteering, radiusScale;
        VehicleFlags shownLights;

        /// <summary>Set before the object is activated, and null while it is in the pool.</summary>
        public SimVehicle Vehicle { get; private set; }

        internal void Bind(SimVehicle vehicle)
        {
            Vehicle = vehicle;
            if (vehicle == null) return;
            if (wheels == null) Survey();
            lastPosition = vehicle.Position;
            roll = 0;
            shownSteering = float.NaN;
            radiusScale = 1;
            if (size.x > 0 && size.y > 0 && size.z > 0)
            {
                Float3 wanted = vehicle.Size;
                radiusScale = wanted.Y / size.y;
                body.localScale = new Vector3(
                    ownScale.x * wanted.X / size.x, ownScale.y * radiusScale, ownScale.z * wanted.Z / size.z);
            }
            Tint(vehicle.Color);
            Light(VehicleFlags.None);
            Draw(0, 0);
        }

        /// <summary><paramref name="elapsed"/> is simulated time, so wheels stop when the simulation does.</summary>
        internal void Draw(double time, double elapsed)
        {
            SimVehicle vehicle = Vehicle;
            body.localPosition = vehicle.Position.ToVector3();
            body.localRotation = Quaternion.Euler(vehicle.Pitch, vehicle.Yaw, 0);

            VehicleFlags lights = vehicle.Flags;
            if ((lights & VehicleFlags.Hazard) != 0) lights |= Indicators;
            if (!AssetFactory.BlinkOn(time)) lights &= ~Indicators;
            if (!AssetFactory.BlinkOn(BeaconPace * time)) lights &= ~VehicleFlags.Beacon;
            if (lights != shownLights) Light(lights);

            // Only travel along the body rolls the wheels: backwards in reverse, and not at all in a sideways slide.
            Float3 moved = vehicle.Position - lastPosition;
            lastPosition = vehicle.Position;
            bool rolls = elapsed != 0 && Math.Abs(elapsed) <= MaxRollSeconds && wheelRadius > 0;
            double rolled = rolls ? moved.Dot(Float3.Facing(vehicle.Yaw)) : 0;
            if (rolled == 0 && vehicle.Steering == shownSteering) return;
            if (rolled != 0) roll = (float)((roll + rolled / (wheelRadius * radiusScale) * 180 / Math.PI) % 360);
            shownSteering = vehicle.Steering;
            foreach (Wheel wheel in wheels)
            {
                Quaternion turn = Quaternion.Euler(roll, wheel.Steers ? shownSteering : 0, 0);
                if (wheel.Transform != null) wheel.Transform.localRotation = wheel.ToParent * turn * wheel.Rest;
            }
        }

        /// <summary>Imported models' parts often have axes of their own, so wheels turn about the vehicle's.</summary>
        void Survey()
        {
            body = transform;
            ownScale = body.localScale;
            wheels = new Wheel[steeredWheels.Length + fixedWheels.Length];
            for (int i = 0; i < wheels.Length; i++)
            {
                bool steers = i < steeredWheels.Length;
                Transform wheel = steers ? steeredWheels[i] : fixedWheels[i - steeredWheels.Length];
                if (wheel == null || wheel == body) continue;
                wheels[i] = new Wheel
                {
                    Transform = wheel,
                    Steers = steers,
                    ToParent = Quaternion.Inverse(wheel.parent.rotation) * body.rotation,
                    Rest = Quaternion.Inverse(body.rotation) * wheel.rotation,
                };
            }
        }

        void Tint(uint color)
        {
            if (paint.Length == 0) return;
            var block = new MaterialPropertyBlock();
            if (color != 0)
            {
                foreach (string property in PipelineShaders.ColorProperties)
                    block.SetColor(property, AssetFactory.ColorOf(color));
            }
            foreach (Renderer part in paint)
            {
                if (part != null) part.SetPropertyBlock(block);
            }
        }

        void Light(VehicleFlags lights)
        {
            shownLights = lights;
            Switch(brakeLights, (lights & VehicleFlags.Braking) != 0);
            Switch(leftIndicators, (lights & VehicleFlags.IndicatingLeft) != 0);
            Switch(rightIndicators, (lights & VehicleFlags.IndicatingRight) != 0);
            Switch(reversingLights, (lights & VehicleFlags.Reversing) != 0);
            Switch(headlights, (lights & VehicleFlags.Headlights) != 0);
            Switch(beacons, (lights & VehicleFlags.Beacon) != 0);
        }

        static void Switch(GameObject[] lamps, bool on)
        {
            foreach (GameObject lamp in lamps)
            {
                if (lamp != null) lamp.SetActive(on);
            }
        }
    }
}

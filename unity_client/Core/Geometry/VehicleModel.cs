namespace Simserver
{
    /// <summary>
    /// The default look of one kind of vehicle, at a typical size. It faces +z and stands on its centre.
    /// Side views are pairs of z and y in metres.
    /// </summary>
    internal sealed class VehicleModel
    {
        public readonly MeshBuilder Paint = new MeshBuilder(), Glass = new MeshBuilder(), Trim = new MeshBuilder();
        public readonly MeshBuilder HeadLamps = new MeshBuilder(), TailLamps = new MeshBuilder();
        public readonly MeshBuilder BrakeLights = new MeshBuilder();
        public readonly MeshBuilder LeftIndicators = new MeshBuilder(), RightIndicators = new MeshBuilder();
        public readonly MeshBuilder ReversingLights = new MeshBuilder(), LitHeadLamps = new MeshBuilder();
        public readonly MeshBuilder Beacon = new MeshBuilder();

        public VehicleModel(VehicleKind kind)
        {
            switch (kind)
            {
                case VehicleKind.Van: Van(); break;
                case VehicleKind.Lorry: Lorry(); break;
                case VehicleKind.Bus: Bus(); break;
                case VehicleKind.Motorcycle: TwoWheeler(new Float3(0.9f, 1.6f, 2.2f), 0.32f, 0.3f); break;
                case VehicleKind.Bicycle: TwoWheeler(new Float3(0.65f, 1.7f, 1.7f), 0.33f, 0.07f); break;
                default: Car(); break;
            }
            Float3 roof =
                Wheels.Length > 2 ? new Float3(0, Size.Y + 0.05f, -0.2f) : new Float3(0, 0.9f, 0.3f - Size.Z / 2);
            Beacon.Box(roof, new Float3(Size.X * (Wheels.Length > 2 ? 0.55f : 0.15f), 0.14f, 0.24f));
        }

        /// <summary>Width, height and length.</summary>
        public Float3 Size { get; private set; }

        public float WheelRadius { get; private set; }

        public float WheelWidth { get; private set; }

        /// <summary>Where each wheel touches the road. Those ahead of the centre steer.</summary>
        public Float3[] Wheels { get; private set; }

        /// <summary>Of radius 1 and width 1, round the x axis.</summary>
        public static MeshBuilder Tyre()
        {
            var mesh = new MeshBuilder();
            mesh.Disc(new Float3(), new Float3(1, 0, 0), 1);
            return mesh;
        }

        /// <summary>Spokes, so that the wheel is seen to turn.</summary>
        public static MeshBuilder Hub()
        {
            var mesh = new MeshBuilder();
            mesh.Box(new Float3(), new Float3(1.08f, 1.25f, 0.3f));
            mesh.Box(new Float3(), new Float3(1.06f, 0.3f, 1.25f));
            return mesh;
        }

        /// <summary>The body and wheels in one mesh, a metre each way.</summary>
        public MeshBuilder Silhouette()
        {
            var wheels = new MeshBuilder();
            foreach (Float3 wheel in Wheels)
                wheels.Disc(wheel + Float3.Up * WheelRadius, new Float3(WheelWidth, 0, 0), WheelRadius);
            var whole = new MeshBuilder();
            foreach (MeshBuilder part in new[] { Paint, Glass, Trim, wheels })
                whole.Append(part, p => new Float3(p.X / Size.X, p.Y / Size.Y, p.Z / Size.Z));
            return whole;
        }

        void Car()
        {
            Chassis(new Float3(1.8f, 1.5f, 4.6f), 0.33f, 1.42f, -1.35f, 0.64f);
            Side(Paint, 1.74f, -2.2f, 0.24f, 2.2f, 0.24f, 2.28f, 0.45f, 2.28f, 0.74f, 1.1f, 0.94f, -2.15f, 0.98f,
                -2.28f, 0.8f, -2.28f, 0.45f);
            Glass.Prism(Level(0.93f, 1.66f, -1.75f, 1.1f), Level(1.44f, 1.36f, -1.1f, 0.3f));
            Paint.Prism(Level(1.44f, 1.38f, -1.12f, 0.32f), Level(1.5f, 1.22f, -0.98f, 0.16f));
        }

        void Van()
        {
            Chassis(new Float3(2, 2.2f, 5.4f), 0.36f, 1.75f, -1.6f, 0.85f);
            Side(Paint, 1.94f, -2.68f, 0.28f, 2.68f, 0.28f, 2.68f, 1, 2, 1.25f, -2.68f, 1.25f);
            Side(Paint, 1.94f, -2.68f, 1.25f, 0.5f, 1.25f, 0.5f, 2.2f, -2.68f, 2.2f);
            Side(Glass, 1.88f, 0.5f, 1.25f, 2, 1.25f, 1.35f, 2.02f, 0.5f, 2.02f);
            Side(Paint, 1.94f, 0.5f, 2.02f, 1.38f, 2.02f, 1.1f, 2.2f, 0.5f, 2.2f);
        }

        void Lorry()
        {
            Chassis(new Float3(2.4f, 3.2f, 7.5f), 0.5f, 2.6f, -2.1f, 0.8f);
            Side(Trim, 1.7f, -3.7f, 0.5f, 1.8f, 0.5f, 1.8f, 1.1f, -3.7f, 1.1f);
            Trim.Box(new Float3(0, 0.8f, -3.63f), new Float3(2.34f, 0.3f, 0.2f));
            Side(Paint, 2.4f, -3.75f, 1.1f, 1.6f, 1.1f, 1.6f, 3.2f, -3.75f, 3.2f);
            Side(Paint, 2.34f, 1.8f, 0.4f, 3.73f, 0.4f, 3.73f, 1.65f, 1.8f, 1.65f);
            Side(Glass, 2.28f, 1.85f, 1.65f, 3.7f, 1.65f, 3.5f, 2.45f, 1.85f, 2.45f);
            Side(Paint, 2.34f, 1.8f, 2.45f, 3.53f, 2.45f, 3.1f, 2.8f, 1.8f, 2.9f);
        }

        void Bus()
        {
            Chassis(new Float3(2.5f, 3.2f, 12), 0.5f, 3.6f, -2.9f, 0.85f);
            Side(Paint, 2.44f, -5.98f, 0.32f, 5.98f, 0.32f, 5.98f, 1.35f, -5.98f, 1.35f);
            Side(Glass, 2.38f, -5.95f, 1.35f, 5.96f, 1.35f, 5.8f, 2.65f, -5.95f, 2.65f);
            Side(Paint, 2.44f, -5.98f, 2.65f, 5.83f, 2.65f, 5.5f, 3.2f, -5.9f, 3.2f);
            for (float z = -5.8f; z < 5; z += 1.7f) Paint.Box(new Float3(0, 2, z), new Float3(2.44f, 1.3f, 0.16f));
        }

        void TwoWheeler(Float3 size, float wheelRadius, float frameWidth)
        {
            float axle = size.Z / 2 - wheelRadius, top = size.Y;
            Size = size;
            WheelRadius = wheelRadius;
            WheelWidth = 0.03f + frameWidth / 3;
            Wheels = new[] { new Float3(0, 0, axle), new Float3(0, 0, -axle) };
            Side(Paint, frameWidth, -0.2f, 0.3f, 0.15f, 0.3f, axle - 0.1f, 0.92f, -axle - 0.15f, 0.78f);
            Trim.Box(new Float3(0, 1, axle - 0.15f), new Float3(size.X, 0.05f, 0.05f));
            // The rider: legs, body, arms and head.
            Side(Trim, frameWidth + 0.2f, -0.35f, 0.9f, -0.1f, 0.3f, 0.05f, 0.3f, 0, 0.9f);
            Side(Paint, 0.42f, -0.38f, 0.88f, -0.08f, 0.88f, 0.12f, top - 0.3f, -0.14f, top - 0.25f);
            Side(Paint, 0.5f, -0.05f, top - 0.42f, axle - 0.2f, 1, axle - 0.12f, 1.05f, 0.05f, top - 0.32f);
            Glass.Disc(new Float3(0, top - 0.13f, 0.04f), new Float3(0.2f, 0, 0), 0.13f);
            var lamp = new Float3(0.12f, 0.08f, 0.06f);
            HeadLamps.Box(new Float3(0, 0.88f, axle - 0.05f), lamp);
            LitHeadLamps.Box(new Float3(0, 0.88f, axle - 0.05f), lamp * 1.6f);
            ReversingLights.Box(new Float3(0, 0.66f, -axle - 0.15f), lamp * 0.8f);
            TailLamps.Box(new Float3(0, 0.76f, -axle - 0.15f), lamp);
            BrakeLights.Box(new Float3(0, 0.76f, -axle - 0.15f), lamp * 1.3f);
            LeftIndicators.Box(new Float3(-0.15f, 0.76f, -axle - 0.12f), lamp);
            RightIndicators.Box(new Float3(0.15f, 0.76f, -axle - 0.12f), lamp);
        }

        /// <summary>The four wheels, the bumpers and the lamps at each corner.</summary>
        void Chassis(Float3 size, float wheelRadius, float frontAxle, float rearAxle, float lampHeight)
        {
            Size = size;
            WheelRadius = wheelRadius;
            WheelWidth = 0.7f * wheelRadius;
            float x = (size.X - WheelWidth) / 2, end = size.Z / 2 - 0.04f;
            Wheels = new[]
            {
                new Float3(-x, 0, frontAxle), new Float3(x, 0, frontAxle),
                new Float3(-x, 0, rearAxle), new Float3(x, 0, rearAxle),
            };
            var lamp = new Float3(0.36f, 0.14f, 0.08f);
            foreach (int sign in new[] { -1, 1 })
            {
                float inner = sign * (size.X / 2 - 0.38f), outer = sign * (size.X / 2 - 0.09f);
                Trim.Box(
                    new Float3(0, lampHeight - 0.25f, sign * (end - 0.06f)), new Float3(size.X - 0.04f, 0.16f, 0.2f));
                HeadLamps.Box(new Float3(inner, lampHeight, end), lamp);
                LitHeadLamps.Box(new Float3(inner, lampHeight, end), lamp * 1.4f);
                ReversingLights.Box(
                    new Float3(sign * (size.X / 2 - 0.68f), lampHeight, -end), new Float3(0.16f, 0.14f, 0.1f));
                TailLamps.Box(new Float3(inner, lampHeight, -end), lamp);
                BrakeLights.Box(new Float3(inner, lampHeight, -end), lamp * 1.2f);
                MeshBuilder indicators = sign < 0 ? LeftIndicators : RightIndicators;
                indicators.Box(new Float3(outer, lampHeight, end - 0.08f), new Float3(0.18f, 0.16f, 0.26f));
                indicators.Box(new Float3(outer, lampHeight, 0.08f - end), new Float3(0.18f, 0.16f, 0.26f));
            }
        }

        static void Side(MeshBuilder mesh, float width, params float[] view)
        {
            var outline = new Float3[view.Length / 2];
            for (int i = 0; i < outline.Length; i++) outline[i] = new Float3(0, view[2 * i + 1], view[2 * i]);
            mesh.Extrude(outline, new Float3(width, 0, 0));
        }

        public static Float3[] Level(float y, float width, float rear, float front) => new[]
        {
            new Float3(-width / 2, y, rear), new Float3(width / 2, y, rear),
            new Float3(width / 2, y, front), new Float3(-width / 2, y, front),
        };
    }
}

namespace Simserver
{
    /// <summary>
    /// The default figure's meshes, for a person <see cref="Gait.Height"/> tall who faces +z. Each has its joint
    /// as its origin.
    /// </summary>
    internal static class PersonModel
    {
        public const float HipWidth = 0.17f, ShoulderWidth = 0.45f, ShoulderHeight = 0.49f; // m

        public static MeshBuilder Chest() => Tapered(0.06f, 0.32f, 0.19f, 0.54f, 0.38f, 0.21f);

        public static MeshBuilder Pelvis() => Tapered(-0.07f, 0.33f, 0.185f, 0.07f, 0.33f, 0.185f);

        public static MeshBuilder Head()
        {
            MeshBuilder mesh = Tapered(0.6f, 0.12f, 0.16f, 0.78f, 0.15f, 0.19f);
            mesh.Box(new Float3(0, 0.57f, 0), new Float3(0.08f, 0.1f, 0.08f));
            return mesh;
        }

        public static MeshBuilder Hair()
        {
            MeshBuilder mesh = Tapered(0.77f, 0.16f, 0.2f, 0.82f, 0.13f, 0.15f);
            mesh.Box(new Float3(0, 0.72f, -0.06f), new Float3(0.16f, 0.11f, 0.085f));
            return mesh;
        }

        public static MeshBuilder Thigh() => Tapered(0.03f, 0.15f, 0.15f, -Gait.Bone - 0.02f, 0.116f, 0.116f);

        public static MeshBuilder Shin() => Tapered(0.03f, 0.112f, 0.112f, -Gait.Bone - 0.02f, 0.08f, 0.08f);

        public static MeshBuilder Sleeve() => Tapered(0.03f, 0.096f, 0.096f, -0.3f, 0.08f, 0.08f);

        public static MeshBuilder Forearm() => Tapered(-0.29f, 0.072f, 0.072f, -0.6f, 0.052f, 0.052f);

        public static MeshBuilder Foot()
        {
            var mesh = new MeshBuilder();
            Float3[] side =
            {
                new Float3(0, -Gait.AnkleHeight, -0.07f), new Float3(0, -Gait.AnkleHeight, Gait.ToeAhead),
                new Float3(0, -0.03f, 0.16f), new Float3(0, 0.02f, 0.03f), new Float3(0, 0.02f, -0.06f),
            };
            mesh.Extrude(side, new Float3(0.09f, 0, 0));
            return mesh;
        }

        /// <summary>A body and a head in one mesh, a metre each way.</summary>
        public static MeshBuilder Silhouette()
        {
            MeshBuilder whole = Tapered(0, 0.5f, 0.6f, 0.8f, 1, 1);
            whole.Box(new Float3(0, 0.91f, 0), new Float3(0.35f, 0.18f, 0.8f));
            return whole;
        }

        /// <summary>The solid between two level rectangles, each given by its height, width and depth.</summary>
        static MeshBuilder Tapered(float y, float width, float depth, float otherY, float otherWidth, float otherDepth)
        {
            var mesh = new MeshBuilder();
            mesh.Prism(
                VehicleModel.Level(y, width, -depth / 2, depth / 2),
                VehicleModel.Level(otherY, otherWidth, -otherDepth / 2, otherDepth / 2));
            return mesh;
        }
    }
}

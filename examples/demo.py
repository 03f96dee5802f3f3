"""Two hybrids on real problems, both running in compiled code."""

import time

import hybridopt as ho

print("The 13-atom Lennard-Jones cluster: 39 variables and about 1,500 local minima")
cluster = ho.benchmarks.get("lennard_jones", 39)
started = time.perf_counter()
result = ho.minimize(
    cluster.fun, cluster.bounds, method="abc-cg", maxfev=500_000, rng=1, progress=True
)
print(f"  abc-cg: energy {result.fun:.6f} (best known {cluster.f_min:.6f})")
print(f"  {result.nfev:,} evaluations in {time.perf_counter() - started:.2f} s\n")

print("A hollow girder with a given area, moment of inertia and torsion constant")
girder = ho.benchmarks.get("girder_section")
started = time.perf_counter()
result = ho.minimize(girder.fun, girder.bounds, method="abc-mash", rng=1)
width, height, wall = result.x
print(f"  abc-mash: width {width:.6f}, height {height:.6f}, wall {wall:.6f}")
print(f"  mean squared residual {result.fun:.1e}")
print(f"  {result.nfev:,} evaluations in {time.perf_counter() - started:.2f} s")

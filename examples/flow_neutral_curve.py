"""The critical point and the neutral curve of the Blasius boundary layer."""

from kvarteig_rr.study import neutral_curve

curve = neutral_curve("blasius", max_reynolds=1000, points=5)
print(curve.critical)
print("      Re    omega    alpha")
for reynolds, omega, alpha in zip(curve.reynolds, curve.omega, curve.alpha, strict=True):
    print(f"{reynolds:8.2f} {omega:8.5f} {alpha:8.5f}")

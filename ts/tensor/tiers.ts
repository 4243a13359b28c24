export const TIER_NAMES = ["hot", "warm", "cold"] as const;

export function tierName(tier: number): string {
  const name = TIER_NAMES[tier];
  if (!name) throw new RangeError(`there is no tier ${tier}`);
  return name;
}

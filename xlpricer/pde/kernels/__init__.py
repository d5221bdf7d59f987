"""The compiled loops of a solve on one asset. Values are [node, lane], as `numerics.lanes` lays them out."""

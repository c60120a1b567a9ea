"""Back-tests, scores, counts of anomalies and decompositions."""

"""No.2: reads the buffer every ten minutes and watches it for anomalies."""

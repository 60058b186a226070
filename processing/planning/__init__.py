"""The paper's model of pairs on a detector, and the SNR that it predicts."""

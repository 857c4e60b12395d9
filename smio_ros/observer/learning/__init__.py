"""What samples prove about the unknown functions, and which samples are kept."""

"""What is asked: inputs, the model, failure conditions and observations."""

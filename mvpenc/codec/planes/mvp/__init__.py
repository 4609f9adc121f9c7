"""Layer 2: step II of Stephanakis and Anastassopoulos, "Scalable Object Encoding Using Multiplicative Multilinear
Inter-camera Prediction in the Context of Free View 3D Video" (2012). Equation numbers are that paper's.
"""
